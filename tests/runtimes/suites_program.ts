// Run by suites.ts, with the runtime's name, a suite's, and maybe a filter.
import process from "node:process";
import { runTests } from "./harness.ts";
import { fetchTransport } from "../../mod.ts";
import * as forDeno from "../../transport/deno/mod.ts";
import {
  dnsEndpoints,
  dnsResolver,
  http1,
  http2,
  serveTcp,
  serveUdp,
  tcp,
  udp,
  unix,
} from "../../transport/node/mod.ts";
import { connectSuite } from "../transport/net/connect_suite.ts";
import { http1Suite } from "../transport/http/http1/suite/mod.ts";
import { http2Suite } from "../transport/http/http2/suite/mod.ts";
import { httpSuite } from "../transport/http/suite/mod.ts";
import { serveSuite } from "../transport/tcp/server_suite/mod.ts";
import { tcpSuite } from "../transport/tcp/client_suite/mod.ts";
import { endpointsSuite } from "../transport/net/dns/endpoints_suite.ts";
import { namesSuite } from "../transport/net/dns/names_suite.ts";
import { repliesSuite } from "../transport/net/dns/replies_suite.ts";
import { tlsSuite } from "../transport/net/tls_suite/mod.ts";
import { udpSuite } from "../transport/udp/suite/mod.ts";
import { unixSuite } from "../transport/tcp/unix_suite/mod.ts";

const [runtime, suite, filter] = process.argv.slice(2);
const suites: Record<string, () => void> = {
  tcp: () => tcpSuite(runtime, tcp),
  tls: () => tlsSuite(runtime, tcp),
  dns: () => {
    repliesSuite(runtime, dnsResolver);
    endpointsSuite(runtime, dnsEndpoints);
    namesSuite(runtime, { dnsEndpoints, dnsResolver });
  },
  connect: () => connectSuite(runtime, { tcp, udp, unix, http1, serveUdp }),
  "Deno's imports": () => connectSuite(runtime, forDeno),
  unix: () => unixSuite(runtime, unix),
  udp: () => udpSuite(runtime, { udp, serveUdp }),
  serve: () => serveSuite(runtime, { serveTcp, tcp, unix }),
  http: () => httpSuite(`${runtime} fetch`, fetchTransport),
  http1: () => httpSuite(`${runtime} http1`, http1, { ownsSockets: true }),
  "http1 wire": () => http1Suite(runtime, http1),
  http2: () =>
    httpSuite(`${runtime} http2`, () => http2({ h2c: true }), {
      ownsSockets: true,
      isH2c: true,
    }),
  "http2 wire": () => http2Suite(runtime, http2),
};

suites[suite]();
await runTests(filter);
