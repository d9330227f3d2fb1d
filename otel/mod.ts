/**
 * Metrics and spans for OpenTelemetry, on a meter and a tracer that you pass in.
 * It runs on every runtime.
 *
 * @module
 */

export type { Telemetry } from "../pool/reporting/telemetry.ts";
export { openTelemetry, type OpenTelemetryOptions } from "./open_telemetry.ts";
