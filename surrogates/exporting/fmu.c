/* FMI 2.0 around the surrogate, for co-simulation and model exchange. It has no states, and time does not matter.
 * The value references are the inputs', and then each output's with that of its standard deviation. */

#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"
#include "surrogate.c"

enum { INPUTS = ${inputs}, OUTPUTS = ${outputs} };

static const double starts[] = {${starts}};

typedef struct {
    double inputs[INPUTS], mean[OUTPUTS], std[OUTPUTS];
    int current; /* whether the outputs belong to the inputs */
    char name[100];
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
} Instance;

static fmi2Status say(Instance *m, fmi2Status status, const char *text)
{
    if (m->logger)
        m->logger(m->environment, m->name, status, status == fmi2Error ? "logStatusError" : "logStatusWarning", text);
    return status;
}

static fmi2Status lacking(fmi2Component c) { return say(c, fmi2Error, "The surrogate has no such variable or function."); }

static const char *const *labels_of(fmi2ValueReference reference)
{
    return reference < INPUTS ? surrogate_input_labels[reference] : NULL;
}

fmi2Status fmi2Reset(fmi2Component c)
{
    Instance *m = c;
    memcpy(m->inputs, starts, sizeof starts);
    m->current = 0;
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logging)
{
    Instance *m = name && functions && guid && !strcmp(guid, "${guid}") ? calloc(1, sizeof *m) : NULL;
    if (m) {
        strncpy(m->name, name, sizeof m->name - 1);
        m->logger = functions->logger;
        m->environment = functions->componentEnvironment;
        fmi2Reset(m);
    }
    return m;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real value[])
{
    Instance *m = c;
    for (size_t i = 0; i < n; i++) {
        if (vr[i] >= INPUTS || labels_of(vr[i]))
            return lacking(c);
        m->current &= m->inputs[vr[i]] == value[i];
        m->inputs[vr[i]] = value[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real value[])
{
    Instance *m = c;
    fmi2Status status = fmi2OK;
    for (size_t i = 0; i < n; i++) {
        if (vr[i] >= INPUTS + 2 * OUTPUTS || labels_of(vr[i]))
            return lacking(c);
        if (vr[i] < INPUTS) {
            value[i] = m->inputs[vr[i]];
            continue;
        }
        if (!m->current && surrogate_predict(m->inputs, m->mean, m->std))
            status = say(m, fmi2Warning, "A parameter is outside the range of the runs: this is an extrapolation.");
        m->current = 1;
        value[i] = ((vr[i] - INPUTS) % 2 ? m->std : m->mean)[(vr[i] - INPUTS) / 2];
    }
    return status;
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2String value[])
{
    Instance *m = c;
    for (size_t i = 0; i < n; i++) {
        const char *const *labels = labels_of(vr[i]);
        int number = 0;
        if (!labels || !value[i])
            return lacking(c);
        while (labels[number] && strcmp(labels[number], value[i]))
            number++;
        if (!labels[number])
            return say(m, fmi2Error, "That is none of the labels which the parameter's description lists.");
        m->inputs[vr[i]] = number;
        m->current = 0;
    }
    return fmi2OK;
}

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2String value[])
{
    for (size_t i = 0; i < n; i++) {
        if (!labels_of(vr[i]))
            return lacking(c);
        value[i] = labels_of(vr[i])[(int)((Instance *)c)->inputs[vr[i]]];
    }
    return fmi2OK;
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info)
{
    memset(info, 0, sizeof *info);
    return fmi2OK;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean final, fmi2Boolean *event, fmi2Boolean *end)
{
    *event = *end = fmi2False;
    return fmi2OK;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

/* The standard asks for all of these. */
#define ANSWER(status, function, ...) fmi2Status function(fmi2Component c, __VA_ARGS__) { return status; }
#define IDLE(function) fmi2Status function(fmi2Component c) { return fmi2OK; }
#define NO_VARIABLES(function, Type) ANSWER(n ? lacking(c) : fmi2OK, function, const fmi2ValueReference vr[], size_t n, Type v[])
#define NO_STATUS(function, Type) ANSWER(fmi2Discard, function, const fmi2StatusKind kind, Type *value)

IDLE(fmi2EnterInitializationMode)
IDLE(fmi2ExitInitializationMode)
IDLE(fmi2EnterEventMode)
IDLE(fmi2EnterContinuousTimeMode)
IDLE(fmi2CancelStep)
IDLE(fmi2Terminate)
NO_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2GetBoolean, fmi2Boolean)
NO_VARIABLES(fmi2SetBoolean, const fmi2Boolean)
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetRealStatus, fmi2Real)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetBooleanStatus, fmi2Boolean)
NO_STATUS(fmi2GetStringStatus, fmi2String)
ANSWER(fmi2OK, fmi2SetDebugLogging, fmi2Boolean on, size_t n, const fmi2String categories[])
ANSWER(fmi2OK, fmi2SetupExperiment, fmi2Boolean a, fmi2Real tolerance, fmi2Real start, fmi2Boolean b, fmi2Real stop)
ANSWER(fmi2OK, fmi2DoStep, fmi2Real time, fmi2Real step, fmi2Boolean final)
ANSWER(fmi2OK, fmi2SetTime, fmi2Real time)
ANSWER(fmi2OK, fmi2SetContinuousStates, const fmi2Real x[], size_t n)
ANSWER(fmi2OK, fmi2GetContinuousStates, fmi2Real x[], size_t n)
ANSWER(fmi2OK, fmi2GetNominalsOfContinuousStates, fmi2Real x[], size_t n)
ANSWER(fmi2OK, fmi2GetDerivatives, fmi2Real x[], size_t n)
ANSWER(fmi2OK, fmi2GetEventIndicators, fmi2Real x[], size_t n)
ANSWER(lacking(c), fmi2GetFMUstate, fmi2FMUstate *state)
ANSWER(lacking(c), fmi2SetFMUstate, fmi2FMUstate state)
ANSWER(lacking(c), fmi2FreeFMUstate, fmi2FMUstate *state)
ANSWER(lacking(c), fmi2SerializedFMUstateSize, fmi2FMUstate state, size_t *size)
ANSWER(lacking(c), fmi2SerializeFMUstate, fmi2FMUstate state, fmi2Byte bytes[], size_t size)
ANSWER(lacking(c), fmi2DeSerializeFMUstate, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state)
ANSWER(lacking(c), fmi2SetRealInputDerivatives, const fmi2ValueReference vr[], size_t n, const fmi2Integer order[],
       const fmi2Real value[])
ANSWER(lacking(c), fmi2GetRealOutputDerivatives, const fmi2ValueReference vr[], size_t n, const fmi2Integer order[],
       fmi2Real value[])
ANSWER(lacking(c), fmi2GetDirectionalDerivative, const fmi2ValueReference unknown[], size_t unknowns,
       const fmi2ValueReference known[], size_t knowns, const fmi2Real seed[], fmi2Real change[])
