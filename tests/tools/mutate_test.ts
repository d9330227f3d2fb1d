import { assertEquals } from "@std/assert";
import { BREAKS } from "../../tools/mutate/breaks.ts";

// The breaks themselves take minutes, and so are run too seldom to show this.
Deno.test("each mutation finds its text in the pool, exactly once", () => {
  const stale = BREAKS.filter(([, file, text]) => {
    const url = new URL(`../../pool/${file}`, import.meta.url);
    return Deno.readTextFileSync(url).split(text).length !== 2;
  });
  assertEquals(stale.map(([name]) => name), []);
});
