/* A wagon that runs into a buffer: a hardening spring and a damper. FMI 2 for model exchange.
   It stands for what a Modelica tool would export. */
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define FMI __declspec(dllexport)
#else
#define FMI
#endif

enum { MASS, SPEED, STIFFNESS, DAMPING, STROKE, RATE, STROKE_DOT, RATE_DOT, FORCE, COUNT };

static void update(double *v) {
    double push = v[STIFFNESS] * v[STROKE] * (1 + 60 * v[STROKE] * v[STROKE]) + v[DAMPING] * v[RATE];
    v[FORCE] = push > 0 && v[STROKE] >= 0 ? push : 0; /* a buffer cannot pull */
    v[STROKE_DOT] = v[RATE];
    v[RATE_DOT] = -v[FORCE] / v[MASS];
}

FMI void *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources,
                          const void *callbacks, int visible, int logging) {
    double start[COUNT] = {20000, 1.5, 1e6, 1e5};
    return memcpy(malloc(sizeof start), start, sizeof start);
}
FMI void fmi2FreeInstance(double *v) { free(v); }
FMI int fmi2SetupExperiment(double *v, int has_tolerance, double tolerance, double start, int has_stop, double stop) { return 0; }
FMI int fmi2EnterInitializationMode(double *v) { return 0; }
FMI int fmi2ExitInitializationMode(double *v) { v[RATE] = v[SPEED]; return 0; }
FMI int fmi2NewDiscreteStates(double *v, int *events) { memset(events, 0, 5 * sizeof(int)); return 0; }
FMI int fmi2EnterContinuousTimeMode(double *v) { return 0; }
FMI int fmi2SetTime(double *v, double time) { return 0; }
FMI int fmi2Terminate(double *v) { return 0; }
FMI int fmi2SetReal(double *v, const unsigned *which, size_t n, const double *values) {
    while (n--) v[which[n]] = values[n];
    return 0;
}
FMI int fmi2GetReal(double *v, const unsigned *which, size_t n, double *values) {
    update(v);
    while (n--) values[n] = v[which[n]];
    return 0;
}
FMI int fmi2SetContinuousStates(double *v, const double *x, size_t n) { memcpy(v + STROKE, x, n * sizeof *x); return 0; }
FMI int fmi2GetContinuousStates(double *v, double *x, size_t n) { memcpy(x, v + STROKE, n * sizeof *x); return 0; }
FMI int fmi2GetDerivatives(double *v, double *x, size_t n) { update(v); memcpy(x, v + STROKE_DOT, n * sizeof *x); return 0; }
FMI int fmi2GetNominalsOfContinuousStates(double *v, double *x, size_t n) { while (n--) x[n] = 1; return 0; }
FMI int fmi2GetEventIndicators(double *v, double *z, size_t n) { return 0; }
