// Draws the README's chart from the ratios that this run has measured.
import { drawCard } from "./card.ts";

const TITLES = {
  acquire: "Acquire and release",
  http1: "HTTP GET on http1",
  bulk: "1 GB read over TCP",
  redis: "Redis PING",
  udp: "UDP round trip",
  http: "HTTP GET on fetch",
};
const ROW = 44;
const TOP = 48;
/** The axis is logarithmic, so that half as fast is as long a bar as twice. */
const TICKS = [0.5, 1, 2, 4, 8];
const xOf = (ratio: number) => Math.round(330 + 100 * Math.log2(ratio));

export interface Standing {
  peer: string;
  ratio: number;
}

const standings = new Map<string, Standing>();

export function noteForChart(
  suite: keyof typeof TITLES,
  standing: Standing,
): void {
  standings.set(suite, standing);
}

/** It draws only if every suite of the chart has run. */
export async function drawChart(): Promise<void> {
  const rows = Object.entries(TITLES);
  if (standings.size < rows.length) return;
  const bottom = TOP + ROW * rows.length;
  const parts = [
    `<text x="20" y="30" style="font-weight: 600">Speed on Deno, as a multiple of the peer's. Right of 1× is faster.</text>`,
    ...TICKS.flatMap((tick) => [
      `<path d="M${xOf(tick)} ${TOP}V${bottom}" stroke="var(--${
        tick === 1 ? "dim" : "line"
      })" />`,
      `<text class="dim" x="${xOf(tick)}" y="${
        bottom + 18
      }" text-anchor="middle">${tick}×</text>`,
    ]),
    ...rows.flatMap(([suite, title], i) =>
      row(title, standings.get(suite)!, TOP + ROW * i)
    ),
  ];
  const title = "leasepool's speed, as a multiple of a peer's";
  await drawCard("docs/speed.svg", title, bottom + 32, parts);
}

function row(title: string, { peer, ratio }: Standing, y: number): string[] {
  const [left, right] = [xOf(1), xOf(ratio)].sort((a, b) => a - b);
  return [
    `<text x="20" y="${y + 19}">${title}</text>`,
    `<text class="dim" x="20" y="${y + 35}">beside ${peer}</text>`,
    `<rect x="${left}" y="${y + 12}" width="${
      right - left
    }" height="20" fill="var(--${ratio < 1 ? "less" : "more"})" />`,
    `<text x="${right + 8}" y="${y + 27}">${ratio.toFixed(2)}×</text>`,
  ];
}
