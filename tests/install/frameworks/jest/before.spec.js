// The timers are fake before the library loads, as `enableGlobally` would have it.
import * as globals from "@jest/globals";
import { scenarios } from "../scenarios.js";

globals.jest.useFakeTimers();
const library = await import("leasepool");
scenarios(globals, globals.jest, library, await import("leasepool/node"));
