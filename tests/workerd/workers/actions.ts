// What the Workers under test share. They run in workerd, not in Deno.

export type Actions = Record<string, (...args: never) => unknown>;

export interface Outcome {
  value?: unknown;
  error?: { name: string; message: string; detail?: string };
}

export interface Fetcher {
  fetch(input: RequestInfo, init?: RequestInit): Promise<Response>;
}

/** The request being served. It is right only until an action first awaits. */
export const current = {} as { request: Request; env: unknown };

/** A Worker that runs the action that the path names, on the query's arguments. */
export function serve(actions: Actions) {
  return {
    async fetch(request: Request, env: unknown): Promise<Response> {
      const { pathname, search } = new URL(request.url);
      const args = JSON.parse(decodeURIComponent(search.slice(1)));
      Object.assign(current, { request, env });
      try {
        const value = await actions[pathname.slice(1)](...args as never);
        return value instanceof Response ? value : Response.json({ value });
      } catch (error) {
        const { name, message, detail } = error as Required<Outcome>["error"];
        return Response.json({ error: { name, message, detail } });
      }
    },
  };
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

export async function until(condition: () => unknown): Promise<void> {
  while (!condition()) await sleep(5);
}

const raised = new Set<string>();

/** Lets a test say when a request goes on, with no promise shared. */
export const flags = {
  raise: (flag: string) => void raised.add(flag),
  wait: (flag: string) => until(() => raised.has(flag)),
};

/** What `work` throws, as `name: message`. */
export async function failure(work: () => unknown): Promise<string> {
  try {
    await work();
    return "no error";
  } catch (error) {
    return String(error);
  }
}
