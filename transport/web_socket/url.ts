import type { Rule } from "../../internal/check.ts";
import { showError } from "../../internal/text.ts";
import { kindOf } from "../codec/bytes.ts";

export const WEB_SOCKET_URL: Rule = {
  expected: "a ws: or wss: URL without a fragment",
  isSecret: true,
  isType: (value) => typeof value === "string" || kindOf(value) === "URL",
  inRange(value: string | URL) {
    try {
      return /^wss?:[^#]*$/.test(new URL(value).href);
    } catch {
      return false;
    }
  },
};

/** Credentials, path and query may each hold a token, so only this is shown. */
export function showUrl(url: URL): string {
  return `${url.protocol}//${url.host}`;
}

/** A WebSocket's own error may quote the URL, so it cannot be kept as a cause. */
export function withoutSecrets(error: unknown, url: URL): Error {
  const { message = error } = Object(error) as { message?: unknown };
  // Before `showError`, which could cut a secret in two.
  let text = typeof message === "string" ? message : "";
  text = text.replace(/\b(?:ws|http)s?:\/\/\S+/gi, () => showUrl(url));
  for (const part of [url.search, url.pathname, url.password, url.username]) {
    if (part.length > 1) text = text.replaceAll(part, "...");
  }
  return new Error(showError(text || "the WebSocket gave no reason"));
}
