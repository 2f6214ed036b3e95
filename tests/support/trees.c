/* Reads trees as numbers from standard input, and prints the cost of each one's cover by a
   generated labeller with burg's interface. The file LABELLER is included, and with TIMED the best
   time per node for labelling them all goes to standard error. */
#define _POSIX_C_SOURCE 199309L
#include <assert.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#ifndef STATE_TYPE
#define STATE_TYPE int
#endif
typedef struct node {
    int op, size;
    STATE_TYPE state;
    struct node *kids[3];
} *NODEPTR_TYPE;
#define OP_LABEL(p) ((p)->op)
#define LEFT_CHILD(p) ((p)->kids[0])
#define RIGHT_CHILD(p) ((p)->kids[1])
#define CHILD(p, index) ((p)->kids[index])
#define STATE_LABEL(p) ((p)->state)
#define PANIC printf
#define DYNAMIC(p) ((p)->size % 3 == 0 ? 32767 : (p)->size % 3 == 1 ? 0 : 3)

/* A labeller that allocates gets the quickest allocator there is. */
char arena[1 << 27];
size_t used;
#define ALLOC(bytes) (used += ((bytes) + 7) / 8 * 8, (void *)(arena + used - ((bytes) + 7) / 8 * 8))
long traced;
#define burm_trace(p, rule, cost, best) (traced++)

#include LABELLER

static struct node nodes[1 << 20];
static NODEPTR_TYPE roots[1 << 20];
static int count;

static NODEPTR_TYPE read_tree(void) {
    NODEPTR_TYPE p = &nodes[count];
    int arity, index;
    if (scanf("%d %d", &p->op, &arity) != 2) return 0;
    count++;
    for (p->size = 1, index = 0; index < arity; index++) p->size += (p->kids[index] = read_tree())->size;
    return p;
}

static long cost(NODEPTR_TYPE p, int goal) {
    NODEPTR_TYPE kids[32];
    int rule = burm_rule(STATE_LABEL(p), goal), index;
    long total = burm_cost[rule][0];
#ifdef IS_DYNAMIC
    if (IS_DYNAMIC(rule)) total = DYNAMIC(p);
#endif
    burm_kids(p, rule, kids);
    for (index = 0; burm_nts[rule][index]; index++) total += cost(kids[index], burm_nts[rule][index]);
    return total;
}

int main(void) {
    int trees = 0, index;
    while ((roots[trees] = read_tree())) trees++;
#ifdef TIMED
    {
        double best = 1e9;
        int round;
        for (round = 0; round < 20; round++) {
            struct timespec from, to;
            double seconds;
            used = 0;
            clock_gettime(CLOCK_MONOTONIC, &from);
            for (index = 0; index < trees; index++) burm_label(roots[index]);
            clock_gettime(CLOCK_MONOTONIC, &to);
            seconds = (double)(to.tv_sec - from.tv_sec) + (double)(to.tv_nsec - from.tv_nsec) * 1e-9;
            best = seconds < best ? seconds : best;
        }
        fprintf(stderr, "%f\n", best * 1e9 / count);
    }
#endif
    for (used = 0, index = 0; index < trees; index++)
        if (burm_label(roots[index]) && burm_rule(STATE_LABEL(roots[index]), 1)) printf("%ld\n", cost(roots[index], 1));
        else puts("none");
    return 0;
}
