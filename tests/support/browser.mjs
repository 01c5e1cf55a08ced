// Headless Chromium, which notes what goes wrong on a page and every address that it asks for.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { chromium } from "playwright-core";

export async function until(condition) {
  for (const end = Date.now() + 60000; !(await condition()); ) assert(Date.now() < end, String(condition));
}

/** Runs `test(page)`, which returns the address that all requests must be under. */
export async function withPage(test) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
    args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"],
  });
  try {
    const page = await browser.newPage({ viewport: { width: 1440, height: 810 } });
    page.setDefaultTimeout(60000);
    const errors = [];
    const requests = [];
    page.on("pageerror", (error) => errors.push(error));
    page.on("request", (request) => requests.push(request.url()));
    const url = await test(page);
    assert.deepEqual(errors, []);
    assert.deepEqual(requests.filter((address) => !address.replace(/^blob:/, "").startsWith(url)), []);
  } finally {
    await browser.close();
  }
}
