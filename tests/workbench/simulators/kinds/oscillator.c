/* m x'' + c x' + k x = 0, from x = 1. One source for FMI 2 and 3, co-simulation and model exchange.
   `trouble` makes it misbehave: 1 crashes, 2 hangs, 3 reports an error, 4 ends early, 5 ignores k,
   6 discards every step. */
#include <stdlib.h>
#include <string.h>

enum { M, C, K, X, V, DX, DV, RUNS, FIXED, COUNT };
typedef void Log2(void *, const char *, int, const char *, const char *, ...);
typedef void Log3(void *, int, const char *, const char *);
typedef struct { double v[COUNT], k, time; int trouble; Log2 *log2; Log3 *log3; } Unit;
static int runs; /* state that outlives an instance */

static Unit *create(void) {
    Unit start = {{2, 0.5, 8, 1, 0, 0, 0, ++runs, 3}};
    return memcpy(malloc(sizeof start), &start, sizeof start);
}
static int initialise(Unit *u) {
    if (u->trouble == 1) abort();
    while (*(volatile int *)&u->trouble == 2) {}
    if (u->trouble == 3 && u->log2) u->log2(0, "unit", 3, "error", "singular at k = %g", u->v[K]);
    if (u->trouble == 3 && u->log3) u->log3(0, 3, "error", "singular");
    if (u->trouble == 5) u->v[K] = 8;
    u->k = u->v[K]; /* as in real FMUs, a parameter that is set later has no effect */
    return u->trouble == 3 ? 3 : 0;
}
static double pull(Unit *u, double x, double v) { return -(u->k * x + u->v[C] * v) / u->v[M]; }
static int get(Unit *u, const unsigned *which, size_t n, double *values) {
    u->v[DX] = u->v[V], u->v[DV] = pull(u, u->v[X], u->v[V]);
    while (n--) values[n] = u->v[which[n]];
    return 0;
}
static int set(Unit *u, const unsigned *which, size_t n, const double *values) {
    while (n--) u->v[which[n]] = values[n];
    return 0;
}
static int ended(Unit *u) { return u->trouble == 4 && u->time > 0.999; }
static void advance(Unit *u, double step) { /* velocity Verlet, with implicit damping */
    double h = step / 1000, *v = u->v;
    for (int i = 0; i < 1000; i++) {
        v[V] += h / 2 * pull(u, v[X], v[V]);
        v[X] += h * v[V];
        v[V] = (v[V] + h / 2 * pull(u, v[X], 0)) / (1 + h / 2 * v[C] / v[M]);
    }
    u->time += step;
}
static const unsigned STATES[] = {X, V}, RATES[] = {DX, DV};

#define BOTH(name, arguments, body) int fmi2##name arguments body int fmi3##name arguments body
BOTH(FreeInstance, (Unit *u), { free(u); return 0; })
BOTH(EnterInitializationMode, (Unit *u), { return 0; })
BOTH(ExitInitializationMode, (Unit *u), { return initialise(u); })
BOTH(EnterContinuousTimeMode, (Unit *u), { return 0; })
BOTH(Terminate, (Unit *u), { return 0; })
BOTH(SetTime, (Unit *u, double time), { u->time = time; return 0; })
BOTH(SetContinuousStates, (Unit *u, double *x), { return set(u, STATES, 2, x); })
BOTH(GetContinuousStates, (Unit *u, double *x), { return get(u, STATES, 2, x); })
BOTH(GetNominalsOfContinuousStates, (Unit *u, double *x), { x[0] = x[1] = 1; return 0; })
BOTH(GetEventIndicators, (Unit *u), { return 0; })

void *fmi2Instantiate(char *name, int type, char *guid, char *resources, Log2 **callbacks) {
    Unit *u = create();
    u->log2 = callbacks[0];
    return u;
}
int fmi2SetupExperiment(Unit *u) { return 0; }
int fmi2GetReal(Unit *u, unsigned *which, size_t n, double *values) { return get(u, which, n, values); }
int fmi2SetReal(Unit *u, unsigned *which, size_t n, double *values) { return set(u, which, n, values); }
int fmi2GetInteger(Unit *u, unsigned *which, size_t n, int *value) { *value = u->trouble; return 0; }
int fmi2SetInteger(Unit *u, unsigned *which, size_t n, int *value) { u->trouble = *value; return 0; }
int fmi2GetDerivatives(Unit *u, double *x) { return get(u, RATES, 2, x); }
int fmi2NewDiscreteStates(Unit *u, int *events) { memset(events, 0, 5 * sizeof(int)); return 0; }
int fmi2CompletedIntegratorStep(Unit *u, int no, int *event, int *end) { *event = 0, *end = ended(u); return 0; }
int fmi2DoStep(Unit *u, double time, double step) { advance(u, step); return ended(u) || u->trouble == 6 ? 2 : 0; }
int fmi2GetBooleanStatus(Unit *u, int kind, int *value) { *value = ended(u); return 0; }
int fmi2GetRealStatus(Unit *u, int kind, double *value) { *value = u->time; return 0; }

static Unit *with(Log3 *log) { Unit *u = create(); u->log3 = log; return u; }
void *fmi3InstantiateModelExchange(char *a, char *b, char *c, _Bool d, _Bool e, void *f, Log3 *log) { return with(log); }
void *fmi3InstantiateCoSimulation(char *a, char *b, char *c, _Bool d, _Bool e, _Bool f, _Bool g, void *h, size_t i,
                                  void *j, Log3 *log) { return with(log); }
int fmi3GetFloat64(Unit *u, unsigned *which, size_t n, double *values) { return get(u, which, n, values); }
int fmi3SetFloat64(Unit *u, unsigned *which, size_t n, double *values) { return set(u, which, n, values); }
int fmi3GetInt32(Unit *u, unsigned *which, size_t n, int *value) { *value = u->trouble; return 0; }
int fmi3SetInt32(Unit *u, unsigned *which, size_t n, int *value) { u->trouble = *value; return 0; }
int fmi3GetContinuousStateDerivatives(Unit *u, double *x) { return get(u, RATES, 2, x); }
int fmi3UpdateDiscreteStates(Unit *u, _Bool *a, _Bool *b, _Bool *c, _Bool *d, _Bool *e) { return *a = *b = *c = *d = *e = 0; }
int fmi3CompletedIntegratorStep(Unit *u, _Bool no, _Bool *event, _Bool *end) { *event = 0, *end = ended(u); return 0; }
int fmi3DoStep(Unit *u, double time, double step, _Bool no, _Bool *event, _Bool *end, _Bool *early, double *last) {
    advance(u, step);
    *event = *early = 0, *end = ended(u), *last = u->time;
    return 0;
}
