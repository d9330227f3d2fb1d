import { detach } from "./detach.ts";

/** Starts a loop that serves many callers, outside the async context of the first. */
export function detachTask(task: () => Promise<void>): Promise<void> {
  return new Promise((resolve) => detach(() => resolve(task())));
}
