import * as library from "leasepool";
import * as node from "leasepool/node";
import * as vitest from "vitest";
import { scenarios } from "../scenarios.js";

scenarios(vitest, vitest.vi, library, node);
