import { writeSync } from "node:fs";
import process from "node:process";
import type { Plan } from "./plan.ts";
import type { Run } from "./run.ts";
import { showCount, showRate } from "./text.ts";

const INTERVAL_MS = 250;

/** Keeps one line up to date, if stderr is a terminal. The result wipes it. */
export function showProgress(runs: readonly Run[], plan: Plan): () => void {
  if (!process.stderr.isTTY) return () => {};
  const startedAt = performance.now();
  const sum = (count: "succeeded" | "failed" | "replies") =>
    runs.reduce((total, { tally }) => total + tally[count], 0);
  let last = { time: startedAt, replies: 0 };
  let drawn = 0;

  function draw(text: string): void {
    try {
      // A line that wraps cannot be drawn over.
      const width = (process.stderr.columns || 80) - 1;
      const line = text.padEnd(drawn).slice(0, width);
      writeSync(process.stderr.fd, `\r${line}${text ? "" : "\r"}`);
      drawn = text.length;
    } catch {
      // The terminal has gone, and the report may yet have somewhere to go.
    }
  }

  const timer = setInterval(() => {
    const next = { time: performance.now(), replies: sum("replies") };
    const elapsedMs = next.time - startedAt;
    const share = Math.max(
      elapsedMs / plan.durationMs,
      (sum("succeeded") + sum("failed")) / (plan.requests * runs.length),
    );
    const rate = (next.replies - last.replies) * 1000 / (next.time - last.time);
    last = next;
    draw([
      `${Math.min(Math.floor(share * 100), 100)}%`,
      `${(elapsedMs / 1000).toFixed(1)} s`,
      `${showCount(sum("succeeded"))} succeeded`,
      `${showCount(sum("failed"))} failed`,
      showRate(rate),
    ].join("  "));
  }, INTERVAL_MS);

  return () => {
    clearInterval(timer);
    if (drawn > 0) draw("");
  };
}
