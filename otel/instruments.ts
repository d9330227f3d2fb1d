import type { Meter } from "./api.ts";

/** The SDK's own buckets are made for milliseconds. */
const SECONDS = [
  0.001,
  0.0025,
  0.005,
  0.01,
  0.025,
  0.05,
  0.1,
  0.25,
  0.5,
  1,
  2.5,
  5,
  10,
  30,
  60,
];
/** As the conventions advise for HTTP requests and DNS lookups. */
const REQUEST_SECONDS = [
  0.005,
  0.01,
  0.025,
  0.05,
  0.075,
  0.1,
  0.25,
  0.5,
  0.75,
  1,
  2.5,
  5,
  7.5,
  10,
];
/** From 0, and then from 64 B to 1 GiB. */
const BYTES = [0, ...Array.from({ length: 13 }, (_, i) => 64 * 4 ** i)];

/** Makes a meter's instruments. */
export function instrumentsOf(meter: Meter) {
  const histogram =
    (unit: string, buckets: number[]) => (name: string, description: string) =>
      meter.createHistogram(name, {
        unit,
        description,
        advice: { explicitBucketBoundaries: buckets },
      });
  return {
    counter: (name: string, unit: string, description: string) =>
      meter.createCounter(name, { unit, description }),
    time: histogram("s", SECONDS),
    requestTime: histogram("s", REQUEST_SECONDS),
    size: histogram("By", BYTES),
  };
}
