import { assert, assertEquals } from "@std/assert";
import { runDeno, runScript } from "./support/script.ts";

const ROOT = new URL("../", import.meta.url);
const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...[...Deno.readDirSync(new URL("docs", ROOT))]
    .map(({ name }) => `docs/${name}`)
    .filter((page) => page.endsWith(".md")),
];
const read = (page: string) => Deno.readTextFileSync(new URL(page, ROOT));

Deno.test("the examples in the docs type-check", async () => {
  const { code, stderr } = await runDeno(
    "check",
    "--no-config",
    "--doc-only",
    ...PAGES,
  );
  assertEquals(code, 0, stderr);
});

Deno.test("the README's socket example runs", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const example =
    /```ts\n([^`]*port: 6379[^`]*)```/.exec(read("README.md"))![1];
  const running = runScript(example.replace("6379", `${listener.addr.port}`));
  const serving = listener.accept().then(async (conn) => {
    using _ = conn;
    while (await conn.read(new Uint8Array(64))) {
      await conn.write(new TextEncoder().encode("+PONG\r\n"));
    }
  });
  assertEquals(await running, { code: 0, stdout: "+PONG", stderr: "" });
  await serving;
});

function anchorsOf(page: URL): string[] {
  return [...Deno.readTextFileSync(page).matchAll(/^#+ (.*)/gm)].map((match) =>
    `#${match[1].toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")}`
  );
}

Deno.test("links between pages lead somewhere", () => {
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https:)([^)]+)/g)]
      .map(([, path]) => new URL(path, new URL(page, ROOT)))
  );
  assert(links.length > 0);
  for (const link of links) {
    Deno.statSync(link);
    if (link.hash) assert(anchorsOf(link).includes(link.hash), link.href);
  }
});
