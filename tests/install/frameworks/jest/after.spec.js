import * as globals from "@jest/globals";
import * as library from "leasepool";
import * as node from "leasepool/node";
import { scenarios } from "../scenarios.js";

scenarios(globals, globals.jest, library, node);
