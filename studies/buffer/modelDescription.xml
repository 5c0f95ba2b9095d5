<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="buffer" guid="buffer-1" numberOfEventIndicators="0">
  <ModelExchange modelIdentifier="buffer" completedIntegratorStepNotNeeded="true"/>
  <DefaultExperiment startTime="0" stopTime="0.5" tolerance="1e-8" stepSize="0.002"/>
  <ModelVariables>
    <ScalarVariable name="wagon.m" valueReference="0" causality="parameter" variability="fixed"><Real start="20000"/></ScalarVariable>
    <ScalarVariable name="speed" valueReference="1" causality="parameter" variability="fixed"><Real start="1.5"/></ScalarVariable>
    <ScalarVariable name="stiffness" valueReference="2" causality="parameter" variability="fixed"><Real start="1e6"/></ScalarVariable>
    <ScalarVariable name="damping" valueReference="3" causality="parameter" variability="fixed"><Real start="1e5"/></ScalarVariable>
    <ScalarVariable name="wagon.s" valueReference="4" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="wagon.v" valueReference="5"><Real/></ScalarVariable>
    <ScalarVariable name="der(wagon.s)" valueReference="6"><Real derivative="5"/></ScalarVariable>
    <ScalarVariable name="der(wagon.v)" valueReference="7"><Real derivative="6"/></ScalarVariable>
    <ScalarVariable name="buffer.f" valueReference="8" causality="output"><Real/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="5"/><Unknown index="9"/></Outputs>
    <Derivatives><Unknown index="7"/><Unknown index="8"/></Derivatives>
    <InitialUnknowns><Unknown index="5"/><Unknown index="6"/><Unknown index="7"/><Unknown index="8"/><Unknown index="9"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
