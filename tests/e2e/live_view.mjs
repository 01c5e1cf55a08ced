// usage: node live_view.mjs ABELD PORT
// Opens the demo's page in headless Chromium. It leaves line.png and camera.png in the current folder.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chromium } from "playwright-core";

const [abeld, port] = process.argv.slice(2);
const HOSTILE_UNIT = "<img src=x onerror=window.hacked=1>";
let demo;

async function startDemo(...words) {
  const command = ["demo", "--seconds=120", `--set=web.listen=127.0.0.1:${port}`, ...words];
  demo = spawn(abeld, command, { stdio: ["ignore", "pipe", "inherit"] });
  const [line] = await once(demo.stdout, "data");
  return String(line).match(/http\S+/)[0];
}

async function stopDemo() {
  demo.kill();
  assert.deepEqual(await once(demo, "exit"), [0, null]);
}

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"],
});
try {
  const page = await browser.newPage({ viewport: { width: 1440, height: 810 } });
  const errors = [];
  const requests = [];
  page.on("pageerror", (error) => errors.push(error));
  page.on("request", (request) => requests.push(request.url()));

  const inState = (state) => page.waitForSelector(`body[data-state=${state}]`);
  async function until(condition) {
    for (const end = Date.now() + 30000; !(await condition()); ) assert(Date.now() < end, String(condition));
  }
  async function seeChange(...ids) {
    for (const id of ids) {
      const picture = () => page.$eval(`canvas#${id}`, (canvas) => canvas.toDataURL());
      for (let changes = 0; changes < 3; changes += 1) {
        const before = await picture();
        await until(async () => (await picture()) !== before);
      }
    }
  }

  const url = await startDemo();
  await page.goto(url);
  await inState("live");
  await seeChange("k", "q", "signal", "history");
  const curves = await page.evaluate(() => globalThis.Chart.getChart("k").data.datasets.map(({ label }) => label));
  assert.deepEqual(curves.filter(Boolean), ["true", "k", "±uncertainty"]);
  await page.waitForTimeout(Number(process.env.POSE_MS ?? 0));
  await page.screenshot({ path: "line.png" });

  await stopDemo();
  await inState("offline");
  await startDemo("--camera");
  await inState("live");
  await seeChange("image", "temperature");
  await page.locator("#row").fill("70");
  await page.getByText("Absorption coefficient, row 70").waitFor();
  await page.waitForTimeout(Number(process.env.POSE_MS ?? 0));
  await page.screenshot({ path: "camera.png" });
  await page.selectOption("#plane", "temperature");
  await seeChange("image");
  await page.screenshot({ path: "temperature.png" });

  await stopDemo();
  const stalling = ["sim.faults.stall=0.003", "sim.faults.stall_s=3", "input.silence_s=0.5", "log.level=error"];
  await startDemo(...[`mesh.unit=${HOSTILE_UNIT}`, ...stalling].map((setting) => `--set=${setting}`));
  await page.getByText(HOSTILE_UNIT).waitFor();
  assert.deepEqual(await page.evaluate(() => [document.images.length, window.hacked]), [0, undefined]);
  await page.getByText("Stale: no result for").waitFor();
  await inState("live");
  await stopDemo();

  assert.deepEqual(errors, []);
  assert.deepEqual(requests.filter((address) => !address.startsWith(url)), []);
} finally {
  demo?.kill();
  await browser.close();
}
