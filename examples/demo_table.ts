import type { PoolStats } from "../mod.ts";

/** What has become of the demo's requests. */
export interface Tally {
  answered: number;
  broken: number;
  gaveUp: number;
  wrong: number;
}

type Column = [
  heading: string,
  count: keyof (PoolStats & Tally),
  meaning: string,
];

const COLUMNS: Column[] = [
  ["waiting", "pending", "callers who wait for a connection now"],
  ["opened", "created", "connections opened so far"],
  ["closed", "closed", "connections closed so far"],
  ["answered", "answered", "requests that got their reply"],
  ["broken", "broken", "requests whose connection died under them"],
  ["gave up", "gaveUp", "requests whose caller stopped waiting"],
  ["wrong", "wrong", "requests that got another's reply: this must stay 0"],
];

export function printLegend(): void {
  console.log(
    "\n  slots     # in use   o idle   + connecting   x closing   . empty",
  );
  for (const [heading, , meaning] of COLUMNS) {
    console.log(`  ${heading.padEnd(10)}${meaning}`);
  }
}

/** Prints a title, and the headings of the rows below it. */
export function printHeading(title: string, size: number): void {
  const headings = COLUMNS.map(([heading]) => heading.padStart(9));
  console.log(`\n%c${title}`, "font-weight: bold");
  console.log(`  %c${"slots".padEnd(size)}${headings.join("")}`, "color: gray");
}

/** Prints one character for each slot, and then the counts. */
export function printRow(counts: PoolStats & Tally, size: number): void {
  const slots = "#".repeat(counts.leased) + "o".repeat(counts.idle) +
    "+".repeat(counts.connecting) + "x".repeat(counts.closing);
  const cells = COLUMNS.map(([, name]) => `${counts[name]}`.padStart(9));
  console.log(
    `  %c${slots.padEnd(size, ".")}%c${cells.join("")}`,
    "color: cyan",
    "",
  );
}
