import { assert, assertEquals, assertRejects } from "@std/assert";
import deno from "../../deno.json" with { type: "json" };
import root from "../../package.json" with { type: "json" };
import dev from "../../tools/dev/package.json" with { type: "json" };
import { output } from "../support/binaries.ts";

/** Deno fetches these only when a test runs them, and for one platform. */
const PROGRAMS = ["bun", "esbuild", "workerd", "workerd-old"];

const read = (path: string) =>
  Deno.readTextFileSync(new URL(`../../${path}`, import.meta.url));

Deno.test("Deno alone gets the same packages as npm does", () => {
  assertEquals(
    // In a scope, since `deno task` would first download all of `imports`.
    Object.entries(deno.scopes["./"]),
    Object.entries(dev.devDependencies)
      .filter(([name]) => !PROGRAMS.includes(name))
      .map(([name, version]) => [name, `npm:${name}@${version}`]),
  );
});

Deno.test("an install from git fetches only TypeScript, and npm start only Deno", () => {
  const { packages } = JSON.parse(read("package-lock.json"));
  assertEquals(Object.keys(packages), ["", "node_modules/typescript"]);
  assertEquals(root.devDependencies, {
    typescript: dev.devDependencies.typescript,
  });
  assertEquals(Object.keys(dev.dependencies), ["deno"]);
});

Deno.test("no lock file names a registry", () => {
  for (const folder of [".", "tools/dev", "tests/install/frameworks"]) {
    assert(!read(`${folder}/package-lock.json`).includes('"resolved"'), folder);
  }
});

Deno.test("a missing program is named with its Debian package", async () => {
  await assertRejects(
    () => output("leasepool-absent", []),
    Error,
    "install the Debian package leasepool-absent",
  );
});
