// The checks that need the callers to have stopped.
import { AcquireTimeoutError } from "../../mod.ts";
import { describe } from "./findings.ts";
import type { Lane } from "./lane.ts";
import { ends, eventually } from "./waits.ts";

/** With no caller left, nothing may be leased or awaited. */
export async function auditRest(lane: Lane): Promise<void> {
  const { name, client, findings, gauge, size } = lane;
  const isAtRest = await eventually(size, () => {
    const { leased, pending } = client.stats();
    return leased + pending === 0;
  });
  if (!isAtRest) {
    findings.fail("slot lost", `${name} rests at ${describe(client.stats())}`);
  }
  if (gauge.peak > size.cap) {
    findings.fail(
      "cap passed",
      `${name} had ${gauge.peak} open, not ${size.cap}`,
    );
  }
  if (gauge.peakConnecting > (lane.options.maxConnecting ?? size.cap)) {
    findings.fail(
      "cap passed",
      `${name} had ${gauge.peakConnecting} connects under way`,
    );
  }
}

/** Unused connections must go, which also keeps their buffers out of a sample. */
export async function auditIdle(lane: Lane): Promise<void> {
  const { name, client, findings, size } = lane;
  if (
    await eventually(size, () => client.stats().total <= lane.options.minIdle)
  ) {
    return;
  }
  findings.fail("slot lost", `${name} idles at ${describe(client.stats())}`);
}

/** Every slot can be held at once, and not one more. */
export async function auditSlots(lane: Lane): Promise<void> {
  const { name, client, findings, size } = lane;
  lane.proxy.faults.isOn = false;
  const slots = size.cap * (client.capacity ?? 1);
  const held: (() => unknown)[] = [];
  let lastError: unknown;
  // Connections that were harmed earlier may each fail once more.
  const deadline = performance.now() + size.patienceMs;
  while (held.length < slots && performance.now() < deadline) {
    await client.hold(size.patienceMs).then(
      (release) => held.push(release),
      (error) => lastError = error,
    );
  }
  if (held.length < slots) {
    findings.fail(
      "slot lost",
      `${name} gave ${held.length} of ${slots}: ${describe(lastError)}`,
    );
  } else {
    await client.hold(50).then((release) => {
      held.push(release);
      findings.fail("cap passed", `${name} gave ${held.length} slots`);
    }, (error) => {
      if (error instanceof AcquireTimeoutError) return;
      findings.fail("unexpected error", `${name}: ${describe(error)}`);
    });
  }
  await Promise.allSettled(held.map((release) => release()));
  lane.proxy.faults.isOn = true;
  await auditRest(lane);
}

/** The client must close its sockets itself, before the proxy would. */
export async function auditClose(lane: Lane): Promise<void> {
  const { name, client, findings, gauge, plan, proxy, size } = lane;
  if (!await ends(size, client.close())) {
    findings.fail("call hung", `${name} did not close`);
  }
  const open = () =>
    Math.max(gauge.size, plan.isRuntimeFetch ? 0 : proxy.connections?.() ?? 0);
  if (!await eventually(size, () => open() === 0)) {
    findings.fail("descriptor left", `${name} closed with ${open()} open`);
  }
  if (!await ends(size, lane.stop())) {
    findings.fail("call hung", `the server of ${name} did not close`);
  }
}
