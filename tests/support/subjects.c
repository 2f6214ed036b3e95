/* Reads nodes in prefix order, each as its kind, arity, number and name, and prints their matches. */
#include <stdio.h>

typedef struct node {
    int op, arity;
    long long number;
    char name[40];
    struct node *kids[12];
} *NODEPTR_TYPE;
#define OP_LABEL(p) ((p)->op)
#define ARITY(p) ((p)->arity)
#define CHILD(p, index) ((p)->kids[index])
#define INT_VALUE(p) ((p)->number)
#define STR_VALUE(p) ((p)->name)
#include "matcher.c"

static struct node nodes[1 << 17];
static int count;

static NODEPTR_TYPE read_tree(void) {
    NODEPTR_TYPE p = &nodes[count++];
    char kind;
    int index;
    if (scanf(" %c %d %lld %39s", &kind, &p->arity, &p->number, p->name) != 4) return 0;
    p->op = kind == 'i' ? SAPWOOD_INT : kind == 's' ? SAPWOOD_STR : SAPWOOD_SYMBOLS + (int)p->number;
    for (index = 0; kind == 'f' && index < SAPWOOD_SYMBOLS; index++)
        if (sapwood_ops[3 * index + 2] == p->arity && !strcmp(sapwood_symbol_names[index], p->name)) p->op = index;
    for (index = 0; index < p->arity; index++) p->kids[index] = read_tree();
    return p;
}

static void print(void *context, int rule, NODEPTR_TYPE node, NODEPTR_TYPE *bindings) {
    const char *names = sapwood_rule_variables[rule];
    (void)context;
    printf("%s %d", sapwood_rule_names[rule], (int)(node - nodes));
    for (; *names; names += strspn(names, " ")) printf(" %d", (int)(*bindings++ - nodes)), names += strcspn(names, " ");
    puts("");
}

int main(void) {
    NODEPTR_TYPE root;
    while ((root = read_tree()))
        if (!sapwood_find(root, print, 0)) return 1;
    return 0;
}
