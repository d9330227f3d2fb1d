import { Faults, type Route } from "./faults.ts";

const KINDS = ["drop", "double", "delay"] as const;
const FAULTS_PER_DATAGRAM = 0.01;

/** What befalls a datagram on its way. */
export function datagramFaults(route: Route) {
  const faults = new Faults(KINDS, route);
  const delayed = new Set<ReturnType<typeof setTimeout>>();

  /** Calls `send` once, twice, late or never. */
  function pass(lagMs: number, send: () => void): void {
    if (route.switches.isSilent) return;
    const kind = faults.draw(FAULTS_PER_DATAGRAM);
    if (kind === "drop") return;
    if (kind === "double") send();
    if (kind !== "delay" && lagMs === 0) return send();
    const timer = setTimeout(() => {
      delayed.delete(timer);
      send();
    }, kind === "delay" ? faults.delayMs() : lagMs);
    delayed.add(timer);
  }

  return { pass, stop: () => delayed.forEach(clearTimeout) };
}
