import { assertEquals } from "@std/assert";
import { lines } from "../../../mod.ts";
import { serveTcp, tcp, unix } from "../../../transport/deno/mod.ts";
import { serveSuite } from "../tcp/server_suite/mod.ts";
import { Client, echo } from "../tcp/server_suite/rig.ts";

serveSuite("Deno", { serveTcp, tcp, unix });

Deno.test("serveTcp on Deno goes on after a failed accept", async () => {
  const fault = new Error("Too many open files");
  const errors: unknown[] = [];
  const { listen } = Deno;
  Reflect.set(Deno, "listen", (options: Deno.TcpListenOptions) => {
    Deno.listen = listen;
    const listener = listen(options);
    listener.accept = () => {
      Reflect.deleteProperty(listener, "accept");
      return Promise.reject(fault);
    };
    return listener;
  });
  await using server = await serveTcp(
    { port: 0, codec: lines(), onError: (error) => errors.push(error) },
    echo,
  );
  assertEquals(await new Client(server.port).finish("hi\n"), "hi\r\n");
  assertEquals(errors, [fault]);
});
