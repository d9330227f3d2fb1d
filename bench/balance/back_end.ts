// A server that takes a fixed time, and answers with its port: back_end.ts PORT MS
const [port, delayMs] = Deno.args.map(Number);

Deno.serve({ hostname: "127.0.0.1", port, onListen() {} }, async ({ url }) => {
  if (url.endsWith("/killed")) Deno.kill(Deno.pid, "SIGKILL");
  if (url.endsWith("/silent")) Deno.kill(Deno.pid, "SIGSTOP");
  await new Promise((resolve) => setTimeout(resolve, delayMs));
  return new Response(`${port}`);
});
