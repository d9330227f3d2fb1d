// Clients of one API each. Every one is given the mock as its base URL.
import assert from "node:assert/strict";
import type { ServerResponse } from "node:http";
import { gzipSync } from "node:zlib";
import { Octokit } from "@octokit/core";
import { GraphQLClient } from "graphql-request";
import OpenAI, { toFile } from "openai";
import {
  formOf,
  json,
  type Rig,
  type Scenarios,
  startEvents,
  until,
} from "./rig.ts";

const CHAT = { model: "mock", messages: [] };

const openai = ({ http }: Rig, baseURL: string) =>
  new OpenAI({
    baseURL,
    fetch: http.fetch,
    apiKey: "key",
  });

const octokit = ({ http }: Rig, baseUrl: string) =>
  new Octokit({ baseUrl, auth: "key", request: { fetch: http.fetch } });

const delta = (content: string) =>
  `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`;

export const SDKS: Scenarios = {
  async "openai gets each piece of a stream as it is sent"(rig) {
    let events: ServerResponse;
    const url = await rig.serve((out) =>
      (events = startEvents(out)).write(delta("a"))
    );
    const stream = await openai(rig, url).chat.completions.create({
      ...CHAT,
      stream: true,
    });
    let text = "";
    for await (const { choices } of stream) {
      text += choices[0].delta.content;
      if (text === "a") events!.end(`${delta("é")}data: [DONE]\n\n`);
    }
    assert.equal(text, "aé");
    assert.equal(rig.received[0].headers.authorization, "Bearer key");
  },

  async "openai closes a stream that is left midway"(rig) {
    let isClosed = false;
    const url = await rig.serve((out) =>
      startEvents(out).on("close", () => isClosed = true).write(delta("a"))
    );
    const stream = await openai(rig, url).chat.completions.create({
      ...CHAT,
      stream: true,
    });
    for await (const _ of stream) break;
    await until(() => isClosed);
  },

  async "openai uploads a file, twice after a 429"(rig) {
    const url = await rig.serve((out, n) =>
      json(out, { id: "f" }, n < 2 ? 429 : 200, { "retry-after-ms": "1" })
    );
    const bytes = new Uint8Array(2 << 20).map((_, i) => i % 251);
    const { id } = await openai(rig, url).files.create({
      file: await toFile(bytes, "a.jsonl"),
      purpose: "batch",
    });
    assert.deepEqual([id, rig.received.length], ["f", 2]);
    for (const request of rig.received) {
      const file = (await formOf(request)).get("file") as File;
      assert.deepEqual(new Uint8Array(await file.arrayBuffer()), bytes);
    }
  },

  async "openai retries a dropped connection and a long 500"(rig) {
    const url = await rig.serve((out, n) => {
      if (n === 1) out.destroy();
      else if (n === 2) {
        json(out, "a".repeat(500_000), 500, { "retry-after-ms": "1" });
      } else json(out, { id: "c" });
    });
    const { id } = await openai(rig, url).chat.completions.create(CHAT);
    assert.deepEqual([id, rig.received.length], ["c", 3]);
  },

  async "openai knows its own time-out"(rig) {
    const url = await rig.serve(() => {});
    await assert.rejects(
      openai(rig, url).chat.completions.create(CHAT, {
        timeout: 50,
        maxRetries: 0,
      }),
      OpenAI.APIConnectionTimeoutError,
    );
  },

  async "Octokit follows a renamed repository, and reads gzip"(rig) {
    const url = await rig.serve((out, n) =>
      n === 1
        ? json(out, {}, 301, { location: "/repos/a/new" })
        : out.writeHead(200, {
          "content-type": "application/json",
          "content-encoding": "gzip",
        }).end(gzipSync('{"id":1}'))
    );
    const reply = await octokit(rig, url).request("GET /repos/a/old");
    assert.deepEqual([reply.data, reply.url], [
      { id: 1 },
      `${url}/repos/a/new`,
    ]);
    assert.equal(rig.received[1].headers.authorization, "token key");
  },

  async "Octokit's token does not follow a download to another origin"(rig) {
    const location = await rig.serve((out) =>
      out.writeHead(200, { "content-type": "application/zip" }).end("PK")
    );
    const url = await rig.serve((out) => json(out, {}, 302, { location }));
    const { data } = await octokit(rig, url).request("GET /zipball");
    assert.equal(new TextDecoder().decode(data), "PK");
    assert.deepEqual(
      rig.received.map(({ headers }) => headers.authorization),
      ["token key", undefined],
    );
  },

  async "Octokit reports a 304 and a 422"(rig) {
    const url = await rig.serve((out, n) =>
      n === 1
        ? out.writeHead(304).end()
        : json(out, { message: "Bad title" }, 422)
    );
    const { request } = octokit(rig, url);
    await assert.rejects(request("GET /a"), { status: 304 });
    await assert.rejects(request("POST /a", { title: "" }), {
      status: 422,
      message: "Bad title",
    });
  },

  async "graphql-request gets data, and then errors"(rig) {
    const url = await rig.serve((out, n) =>
      json(
        out,
        n === 1 ? { data: { a: 1 } } : { errors: [{ message: "No b" }] },
      )
    );
    const client = new GraphQLClient(url, { fetch: rig.http.fetch });
    const query = "query A($id: ID) { a(id: $id) }";
    assert.deepEqual(await client.request(query, { id: 7 }), { a: 1 });
    assert.deepEqual(JSON.parse(`${rig.received[0].body}`).variables, {
      id: 7,
    });
    await assert.rejects(client.request("{ b }"), /No b/);
  },
};
