import { runtime } from "./workerd/mod.ts";

const jobs: (() => void)[] = [];
let wake: () => void;

// A callback runs in the async context in which it was registered. This chain
// begins as the module loads, and so belongs to no caller.
function listen(): void {
  new Promise<void>((resolve) => wake = resolve).then(() => {
    // First, since a job may enter a context and stay in it.
    listen();
    for (const job of jobs.splice(0)) Promise.resolve().then(job);
  });
}

if (runtime.sharesTime) listen();

/**
 * Runs `job` in a microtask, outside the async context (`AsyncLocalStorage`) of
 * the code that runs now. In a Worker all work needs a request, so it runs at once.
 */
export function detach(job: () => void): void {
  if (!runtime.sharesTime) job();
  else if (jobs.push(job) === 1) wake();
}
