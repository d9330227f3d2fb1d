import { suitesOn } from "./suites.ts";

suitesOn("Node", "sockets");
