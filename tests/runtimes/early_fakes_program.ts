// Run by early_fakes_test.ts. These timers replace those of `node:timers` too.
import FakeTimers from "@sinonjs/fake-timers";
import process from "node:process";

const clock = FakeTimers.install({
  toFake: ["Date", "performance", "setTimeout", "clearTimeout", "setImmediate"],
});
const { HttpClient } = await import("../../mod.ts");
const { http1 } = await import("../../transport/node/mod.ts");

const http = new HttpClient({ transport: http1() });
const post = async () =>
  (await http.request(process.argv[2], { method: "POST" })).text();
for (let round = 0; round < 2; round++) {
  console.log((await Promise.all([post(), post(), post()])).join(""));
  // A socket that has been idle is checked, over a turn of the event loop.
  clock.tick(2000);
}
await http.close();
