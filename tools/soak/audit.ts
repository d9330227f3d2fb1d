// The checks that need the callers to have stopped.
import { AcquireTimeoutError } from "../../mod.ts";
import { type Check, describe } from "./findings.ts";
import type { Lane } from "./lane.ts";
import { ends, eventually, sleep } from "./waits.ts";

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
  const kept = lane.options.minIdle * lane.addresses.length;
  if (
    await eventually(size, () => client.stats().total <= kept)
  ) {
    return;
  }
  findings.fail("slot lost", `${name} idles at ${describe(client.stats())}`);
}

/** Every slot can be held at once, and not one more. */
export async function auditSlots(lane: Lane): Promise<void> {
  const { name, findings, size, options } = lane;
  lane.switches.isOn = false;
  const deadline = performance.now() + size.patienceMs;
  let flaw = await holdAll(lane, deadline);
  // A slot that is lost stays lost, so a new try hides nothing.
  while (flaw?.mayPass && performance.now() < deadline) {
    // On HTTP/3, letting go retires connections a second later.
    await sleep(options.acquireTimeoutMs);
    flaw = await holdAll(lane, deadline);
  }
  if (flaw) findings.fail(flaw.check, `${name} ${flaw.evidence}`);
  lane.switches.isOn = true;
  await auditRest(lane);
}

interface Flaw {
  readonly check: Check;
  readonly evidence: string;
  /** A connection began to drain or died meanwhile, which changes the count. */
  readonly mayPass?: boolean;
}

async function holdAll(
  { client, size, gauge }: Lane,
  deadline: number,
): Promise<Flaw | undefined> {
  const slots = size.cap * (client.capacity ?? 1);
  const held: (() => unknown)[] = [];
  const closes = gauge.closes;
  try {
    while (held.length < slots) {
      try {
        held.push(await client.hold(size.timeoutMs));
      } catch (error) {
        // With every connection in use and room missing, one of them drains.
        const mayPass = client.stats().leased >= size.cap;
        // Connections that were harmed earlier may each fail once more.
        if (!mayPass && performance.now() < deadline) continue;
        const evidence = `gave ${held.length} of ${slots}: ${describe(error)}`;
        return { check: "slot lost", evidence, mayPass };
      }
    }
    held.push(await client.hold(50));
    return {
      check: "cap passed",
      evidence: `gave ${held.length} slots`,
      mayPass: gauge.closes > closes,
    };
  } catch (error) {
    if (error instanceof AcquireTimeoutError) return undefined;
    return { check: "unexpected error", evidence: describe(error) };
  } finally {
    await Promise.allSettled(held.map((release) => release()));
  }
}

/** The client must close its sockets itself, before the proxy would. */
export async function auditClose(lane: Lane): Promise<void> {
  const { name, client, findings, gauge, plan, switches, size } = lane;
  if (!await ends(size, client.close())) {
    findings.fail("call hung", `${name} did not close`);
  }
  const open = () =>
    Math.max(
      gauge.size + gauge.connecting,
      plan.isRuntimeFetch ? 0 : switches.connections,
    );
  if (!await eventually(size, () => open() === 0)) {
    findings.fail("descriptor left", `${name} closed with ${open()} open`);
  }
  if (!await ends(size, lane.stop())) {
    findings.fail("call hung", `the server of ${name} did not close`);
  }
}
