// The timers are fake before the library loads, as a setup file would have it.
import * as vitest from "vitest";
import { scenarios } from "../scenarios.js";

vitest.vi.useFakeTimers();
const library = await import("leasepool");
scenarios(vitest, vitest.vi, library, await import("leasepool/node"));
