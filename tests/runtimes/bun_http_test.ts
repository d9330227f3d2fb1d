import { suitesOn } from "./suites.ts";

suitesOn("Bun", "http");
