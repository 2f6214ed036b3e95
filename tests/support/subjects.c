/* Reads nodes, operands first, and prints their matches as each entry point finds them. A line is
   a node's kind, arity, number, name and operands. A float's number is its bits, and a string's
   name starts with a quote. Its switches are defined before this text. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct node {
    int op, arity, is_operand;
    unsigned state;
    long long number;
    double real;
    char *name;
    struct node **kids;
} *NODEPTR_TYPE;
#define OP_LABEL(p) ((p)->op)
#define ARITY(p) ((p)->arity)
#define CHILD(p, index) ((p)->kids[index])
#define INT_VALUE(p) ((p)->number)
#if HAS_FLOATS
#define SAPWOOD_FLOAT_VALUE(p) ((p)->real)
#endif
#define STR_VALUE(p) ((p)->name + 1)
#define SAPWOOD_STATE(p) ((p)->state)
#if BY_HANDLE
#define SAPWOOD_EQUAL(a, b) ((a) == (b))
#endif

static int allocations;
#define realloc(pointer, size) (allocations++, realloc(pointer, size))
#include "matcher.c"

static struct node nodes[1 << 20];
static NODEPTR_TYPE order[1 << 20], kids[1 << 21];
static size_t count, edges;

static int read_node(NODEPTR_TYPE p) {
    char kind, name[400];
    int index, operand;
    if (scanf(" %c %d %lld %399s", &kind, &p->arity, &p->number, name) != 4) return 0;
    p->name = strcpy((char *)malloc(strlen(name) + 1), name);
    memcpy(&p->real, &p->number, sizeof p->real);
    p->op = kind == 'i' ? SAPWOOD_INT : kind == 'd' ? SAPWOOD_FLOAT : kind == 's' ? SAPWOOD_STR : SAPWOOD_SYMBOLS + (int)p->number;
    for (index = 0; kind == 'f' && index < SAPWOOD_SYMBOLS; index++)
        if ((int)sapwood_ops[3 * index + 2] == p->arity && !strcmp(sapwood_symbol_names[index], p->name)) p->op = index;
    p->kids = &kids[edges];
    for (index = 0; index < p->arity && scanf("%d", &operand) == 1; index++) {
        kids[edges++] = &nodes[operand];
        nodes[operand].is_operand = 1;
    }
    return 1;
}

static void print(void *context, int rule, NODEPTR_TYPE node, NODEPTR_TYPE *bindings) {
    const char *names = sapwood_rule_variables[rule];
    (void)context;
    printf("%s %d", sapwood_rule_names[rule], (int)(node - nodes));
    for (; *names; names += strspn(names, " ")) printf(" %d", (int)(*bindings++ - nodes)), names += strcspn(names, " ");
    puts("");
}

static void show(void *context, const struct sapwood_match *match) {
    NODEPTR_TYPE bindings[256];
    size_t variable;
    for (variable = 0; variable < sapwood_binding_count(match); variable++) bindings[variable] = sapwood_binding(match, variable);
    print(context, match->rule, match->node, bindings);
}

static void ignore(void *context, const struct sapwood_match *match) {
    (void)context, (void)match;
}

int main(void) {
    static struct sapwood_buffers buffers;
    unsigned children[256];
    size_t at;
    int index, before;
    for (; read_node(&nodes[count]); count++) order[count] = &nodes[count];

    assert(sapwood_sweep(order, count, &buffers, show, 0) == SAPWOOD_DONE);
    for (at = 0; at < count; at++) {
        for (index = 0; index < nodes[at].arity; index++) children[index] = nodes[at].kids[index]->state;
        assert(sapwood_step(&nodes[at], children) == nodes[at].state);
        assert(sapwood_matches_at(&nodes[at], nodes[at].state, &buffers, show, 0) == SAPWOOD_DONE);
        children[0] = 0;
        assert(nodes[at].arity == 0 || sapwood_step(&nodes[at], children) == 0);
    }
    for (at = 0; at < count && !BY_HANDLE; at++) assert(nodes[at].is_operand || sapwood_find_with(&nodes[at], &buffers, show, 0));
    for (at = 0; at < count && !BY_HANDLE; at++) assert(nodes[at].is_operand || sapwood_find(&nodes[at], print, 0));

    before = allocations;
    assert(sapwood_sweep(order, count, &buffers, ignore, 0) == SAPWOOD_DONE);
    for (at = 0; at < count && !BY_HANDLE; at++) assert(nodes[at].is_operand || sapwood_find_with(&nodes[at], &buffers, ignore, 0));
    assert(JOINS_STRINGS || allocations == before);
    for (at = 0; at < count; at++) nodes[at].state = 0, order[at] = &nodes[count - 1 - at];
    assert(sapwood_sweep(order, count, &buffers, ignore, 0) == SAPWOOD_UNLABELLED);
    assert(sapwood_matches_at(&nodes[0], 0, &buffers, ignore, 0) == SAPWOOD_UNLABELLED);
    sapwood_release(&buffers);
    return 0;
}
