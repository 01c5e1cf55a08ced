// usage: node live_view.mjs ABELD PORT
// Opens the demo's page in headless Chromium. It leaves line.png and camera.png in the current folder.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { until, withPage } from "../support/browser.mjs";

const [abeld, port] = process.argv.slice(2);
const url = `http://127.0.0.1:${port}/`;
const HOSTILE_UNIT = '<img src=x onerror="hacked=1">';
let demo;
process.on("exit", () => demo?.kill());

async function startDemo(...words) {
  const command = ["demo", "--seconds=200", `--set=web.listen=127.0.0.1:${port}`, ...words];
  demo = spawn(abeld, command, { stdio: ["ignore", "pipe", "inherit"] });
  const [line] = await once(demo.stdout, "data");
  return String(line).match(/http\S+/)[0];
}

async function stopDemo() {
  demo.kill();
  assert.deepEqual(await once(demo, "exit"), [0, null]);
}

await withPage(async (page) => {
  const inState = (state) => page.waitForSelector(`body[data-state=${state}]`);
  const picture = (id) => page.$eval(`canvas#${id}`, (canvas) => canvas.toDataURL());
  const axis = (id, which) => page.evaluate(([id, which]) => {
    const { min, max, width, height, options } = globalThis.Chart.getChart(id).scales[which];
    return { min, max, title: options.title.text, pixelsPerUnit: (which === "x" ? width : height) / (max - min) };
  }, [id, which]);
  async function seeChange(...ids) {
    for (const id of ids) {
      for (let changes = 0; changes < 3; changes += 1) {
        const before = await picture(id);
        await until(async () => (await picture(id)) !== before);
      }
    }
  }
  async function pose(path) {
    await page.waitForTimeout(Number(process.env.POSE_MS ?? 0));
    await page.screenshot({ path });
  }
  async function save(button) {
    const [download] = await Promise.all([page.waitForEvent("download"), page.click(button)]);
    return readFileSync(await download.path());
  }
  async function readAt(id, x, y) {
    const position = await page.evaluate(([id, x, y]) => {
      const { scales } = globalThis.Chart.getChart(id);
      return { x: scales.x.getPixelForValue(x), y: scales.y.getPixelForValue(y) };
    }, [id, x, y]);
    await page.hover(`canvas#${id}`, { position });
    return page.textContent(`#${id}-readout`);
  }

  assert.equal(await startDemo(), url);
  await page.goto(url);
  await inState("live");
  await seeChange("k", "q", "signal", "history", "raw-line");
  const curves = await page.evaluate(() => globalThis.Chart.getChart("k").data.datasets.map(({ label }) => label));
  assert.deepEqual(curves.filter(Boolean), ["true", "k", "±uncertainty"]);
  assert(await page.isHidden("#guide"));
  await pose("line.png");

  await stopDemo();
  await inState("offline");
  await page.goto(await startDemo("--camera", "--set=web.control=true"));
  await inState("live");
  await seeChange("image", "temperature", "raw");
  await page.locator("#row").fill("70");
  await page.getByText("Absorption coefficient, row 70").waitFor();
  await pose("camera.png");
  const [r, z] = [await axis("image", "x"), await axis("image", "y")];
  assert(z.title === "z (cm)" && Math.abs(r.pixelsPerUnit / z.pixelsPerUnit - 1) < 0.01);

  // While paused, the pointer, the peak and the saved profile tell of one frame.
  await page.click("#pause");
  const held = await picture("image");
  const results = () => page.textContent("#health");
  for (let changes = 0, before = await results(); changes < 3; changes += 1, before = await results()) {
    await until(async () => (await results()) !== before);
  }
  assert.equal(await picture("image"), held);
  const [head, ...lines] = String(await save("#save-profile")).trim().split("\n");
  assert.equal(head, '"r (cm)","k (1/cm)","uncertainty (1/cm)","T (K)","T uncertainty (K)","flags"');
  const k = lines.map((line) => Number(line.split(",")[1]));
  assert.equal(await readAt("image", -0.6, 0.5), `k ${Number(k[30].toPrecision(4))} 1/cm at r 0.6 cm, z 0.5 cm`);
  const [, peak, at, height] = (await page.textContent("#peak")).match(/^Peak k (\S+) ± \S+ 1\/cm at r (\S+) cm, z (\S+) cm$/);
  assert(k.length === 60 && Number(peak) >= Number(Math.max(...k).toPrecision(4)));
  assert((await readAt("image", Number(at), Number(height))).startsWith(`k ${peak} `));
  assert.equal((await save("#save-picture")).toString("latin1", 1, 4), "PNG");
  await page.click("#pause");

  await page.check("#fixed");
  await page.fill("#high", "2.5");
  await page.press("#high", "Enter");
  await page.selectOption("#span", "600");
  await page.selectOption("#plane", "temperature");
  await page.getByText("Peak T").waitFor();
  await page.reload();
  await page.getByText("Peak T").waitFor();
  await page.getByText("Absorption coefficient, row 70").waitFor();
  assert.deepEqual([(await axis("k", "y")).max, (await axis("history", "y")).max], [2.5, 10]);
  await page.selectOption("#span", "20");
  await page.click("#pause");
  const sinceLoad = await page.evaluate(() => performance.now() / 1000);
  let known = false;
  for (let ago = sinceLoad + 0.2; ago < 20 && !known; ago += 0.3) known = /^k \d/.test(await readAt("history", 0.6, ago));
  assert(known, "the history from before the reload is there");
  await page.click("#pause");
  await page.uncheck("#fixed");

  await page.setViewportSize({ width: 390, height: 844 });
  await seeChange("image");
  assert(await page.evaluate(() => document.documentElement.scrollWidth <= 390));
  await page.screenshot({ path: "phone.png", fullPage: true });

  await stopDemo();
  const stalling = ["sim.faults.stall=0.003", "sim.faults.stall_s=3", "input.silence_s=0.5", "log.level=error"];
  await startDemo(...[`mesh.unit=${HOSTILE_UNIT}`, ...stalling].map((setting) => `--set=${setting}`));
  await page.getByText(`lengths in ${HOSTILE_UNIT}`).waitFor();
  assert.deepEqual(await page.evaluate(() => [document.images.length, window.hacked]), [0, undefined]);
  assert(String(await save("#save-profile")).startsWith(`"r (${HOSTILE_UNIT.replaceAll('"', '""')})",`));
  await page.getByText("Stale: no result for").waitFor();
  await inState("live");
  await stopDemo();
  return url;
});
