/* Reads nodes, operands first, and prints their matches as each entry point of a matcher with theories
   finds them. A line is a node's name, arity and operands. A sequence is printed under the name `run`. */
#include <assert.h>
#include <stdio.h>

typedef struct node {
    int op, arity, is_operand;
    unsigned state;
    char name[16];
    struct node *kids[8];
} *NODEPTR_TYPE;
#define OP_LABEL(p) ((p)->op)
#define ARITY(p) ((p)->arity)
#define CHILD(p, index) ((p)->kids[index])
#define INT_VALUE(p) atoi((p)->name)
#define SAPWOOD_STATE(p) ((p)->state)
#include "matcher.c"

static struct node nodes[1 << 14];
static NODEPTR_TYPE order[1 << 14];

static int read_node(NODEPTR_TYPE p) {
    int index, operand;
    if (scanf("%15s %d", p->name, &p->arity) != 2) return 0;
    p->op = p->name[0] <= '9' ? SAPWOOD_INT : SAPWOOD_SYMBOLS + p->name[0];
    for (index = 0; index < SAPWOOD_SYMBOLS; index++)
        if (!strcmp(sapwood_symbol_names[index], p->name)) p->op = index;
    if (p->op >= SAPWOOD_SYMBOLS) p->op += 256 * p->name[1];
    for (index = 0; index < p->arity && scanf("%d", &operand) == 1; index++) {
        p->kids[index] = &nodes[operand];
        nodes[operand].is_operand = 1;
    }
    return 1;
}

static void print(const char *name, NODEPTR_TYPE const *kids, size_t count) {
    size_t index;
    printf(name[0] == '[' ? "`%s`" : "%s", name);
    for (index = 0; index < count; index++) {
        putchar(index == 0 ? '(' : ',');
        print(kids[index]->name, kids[index]->kids, (size_t)kids[index]->arity);
    }
    if (count > 0) putchar(')');
}

static void show(void *context, const struct sapwood_match *match) {
    const struct sapwood_binding *bound;
    (void)context;
    printf("%s %d", sapwood_rule_names[match->rule], (int)(match->node - nodes));
    for (bound = match->bindings; bound < match->bindings + match->binding_count; bound++) {
        putchar(' ');
        if (bound->kind == SAPWOOD_NODE) print(bound->nodes[0]->name, bound->nodes[0]->kids, (size_t)bound->nodes[0]->arity);
        else if (bound->kind == SAPWOOD_SEQUENCE) print("run", bound->nodes, bound->count);
        else if (bound->op == SAPWOOD_INT) printf("%lld", bound->number);
        else print(sapwood_symbol_names[bound->op], bound->nodes, bound->count);
    }
    puts("");
}

int main(void) {
    static struct sapwood_buffers buffers;
    unsigned children[8] = {0};
    size_t count = 0, at;
    int index;
    for (; read_node(&nodes[count]); count++) order[count] = &nodes[count];
    assert(sapwood_sweep(order, count, &buffers, show, 0) == SAPWOOD_DONE);
    for (at = 0; at < count; at++) {
        for (index = 0; index < nodes[at].arity; index++) children[index] = nodes[at].kids[index]->state;
        assert(sapwood_step(&nodes[at], children) == nodes[at].state);
        assert(sapwood_matches_at(&nodes[at], nodes[at].state, &buffers, show, 0) == SAPWOOD_DONE);
    }
    for (at = 0; at < count; at++) assert(nodes[at].is_operand || sapwood_find(&nodes[at], show, 0));
    sapwood_release(&buffers);
    return 0;
}
