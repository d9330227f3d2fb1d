// Draws calls served over time: a panel for each fault, a strip for each pool.
import type { Run } from "../../tests/interop/outage/faults.ts";
import { count, endedBetween } from "../../tests/interop/outage/figures.ts";
import { drawCard } from "../card.ts";

const BIN_MS = 250;
const LEFT = 220;
const PLOT_WIDTH = 480;
const TOP = 64;
const HEADING = 28;
const STRIP = 30;
const ROW = STRIP + 8;
const AXIS = 28;

export interface Panel {
  title: string;
  lengthMs: number;
  /** The calls a second that fill a strip. More are cut off. */
  fullRate: number;
  runs: [pool: string, run: Run][];
}

export async function drawOutages(panels: Panel[]): Promise<void> {
  const title = "Calls served over time, when PostgreSQL is in trouble";
  const parts = [
    `<text x="20" y="30" style="font-weight: 600">${title}</text>`,
    ...key(20, 'fill="var(--more)"', "Served in time"),
    ...key(140, 'fill="var(--less)"', "Failed or late, stacked on top"),
    ...key(350, 'fill="var(--line)" opacity="0.5"', "While the fault lasts"),
  ];
  let y = TOP;
  for (const panel of panels) {
    parts.push(...drawPanel(panel, y));
    y += HEADING + ROW * panel.runs.length + AXIS;
  }
  await drawCard("docs/outage.svg", title, y, parts);
}

function key(x: number, paint: string, label: string): string[] {
  return [
    `<rect x="${x}" y="42" width="12" height="12" ${paint} />`,
    `<text class="dim" x="${x + 18}" y="52">${label}</text>`,
  ];
}

function drawPanel(panel: Panel, top: number): string[] {
  const { title, lengthMs, fullRate, runs } = panel;
  const xOf = (ms: number) => Math.round(LEFT + PLOT_WIDTH * ms / lengthMs);

  /** The area under the rate of the calls that `tally` counts. */
  function area(base: number, tally: (fromMs: number) => number): string {
    let path = `M${LEFT} ${base}`;
    for (let ms = 0; ms < lengthMs; ms += BIN_MS) {
      const share = Math.min(tally(ms) * 1000 / BIN_MS / fullRate, 1);
      path += `V${(base - STRIP * share).toFixed(1)}H${xOf(ms + BIN_MS)}`;
    }
    return `${path}V${base}Z`;
  }

  const strips = runs.flatMap(([pool, run], i) => {
    const base = top + HEADING + ROW * i + STRIP;
    const bin = (ms: number) => endedBetween(run, ms, ms + BIN_MS);
    const all = area(base, (ms) => bin(ms).length);
    const served = area(base, (ms) => count(bin(ms), "served"));
    const [from, to] = [xOf(run.fromMs), xOf(run.toMs)];
    return [
      `<text x="20" y="${base - 8}" style="font-size: 13px">${pool}</text>`,
      `<path d="M${from} ${base}v-${STRIP}H${to}V${base}Z" fill="var(--line)" opacity="0.5" />`,
      // Where the two outlines agree, they enclose nothing.
      `<path d="${all}${served}" fill="var(--less)" fill-rule="evenodd" />`,
      `<path d="${served}" fill="var(--more)" />`,
      `<path d="M${LEFT} ${base + 0.5}h${PLOT_WIDTH}" stroke="var(--line)" />`,
    ];
  });
  const axis = top + HEADING + ROW * runs.length + 8;
  return [
    `<text x="20" y="${top + 18}" style="font-weight: 600">${title}</text>`,
    `<text class="dim" x="${xOf(lengthMs)}" y="${
      top + 18
    }" text-anchor="end">A full strip is ${fullRate} a second or more</text>`,
    ...strips,
    ...Array.from(
      { length: lengthMs / 1000 + 1 },
      (_, s) =>
        `<text class="dim" x="${
          xOf(s * 1000)
        }" y="${axis}" text-anchor="middle">${s} s</text>`,
    ),
  ];
}
