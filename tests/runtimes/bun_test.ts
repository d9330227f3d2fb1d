import { suitesOn } from "./suites.ts";

suitesOn("Bun", "sockets");
