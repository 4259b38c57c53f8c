import { faultScenarios } from './support/fault-scenarios.ts'

faultScenarios('DIRECT')
