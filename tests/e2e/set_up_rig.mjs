// usage: node set_up_rig.mjs LINK ABELD
// Sets up the rig of rig.toml from its page. The daemon and `abeld grab` are running, with the flame lit.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { until, withPage } from "../support/browser.mjs";

const [link, abeld] = process.argv.slice(2);
const url = link.split("#")[0];

await withPage(async (page) => {
  const see = (id, text) => page.locator(id).getByText(text).first().waitFor();
  const number = async (label) => Number((await page.textContent(`dt:text-is("${label}") + dd`)).replaceAll(",", ""));
  async function setFlame(state) {
    execFileSync(abeld, ["ctl", "-c", "rig.toml", "flame", state]);
    for (let changes = 0; changes < 2; changes += 1) {
      const picture = () => page.$eval("canvas#raw", (canvas) => canvas.toDataURL());
      const before = await picture();
      await until(async () => (await picture()) !== before);
    }
  }

  await page.goto(url);
  await see("#problems", "There is no reference yet");
  await see("#raw-note", "brightest at");
  assert(await page.isVisible("#raw-panel.main canvas#raw"));
  assert(await page.isDisabled("#dark"));
  await page.screenshot({ path: "aiming.png" });

  await page.goto(`${url}#${"0".repeat(32)}`);
  await page.click("#dark");
  await see("#reply", "Refused: this page lacks the daemon's secret");
  await page.goto(link);
  await page.reload();
  assert.equal(page.url(), url);

  await page.click("#reference");
  await see("#problems .lasting", "the flame seems to have been lit");
  await page.click("#undo");
  await see("#reference-state", "None yet");

  await setFlame("off");
  await page.click("#dark");
  await see("#dark-state", "The mean of 64 frames");
  await page.click("#reference");
  await see("#reference-state", "The mean of 64 frames");
  await setFlame("on");
  await see("#check-state", "Results flow, with no flag");
  await see("#problems .ended", /Ended .* ago: There is no reference yet/);

  await page.click("#record-start");
  await see("#record-state", ".mcap");
  const results = await number("Results");
  await until(async () => (await number("Results")) > results + 20);
  await page.screenshot({ path: "recording.png" });
  await page.click("#record-stop");
  await see("#record-state", "Off");
  console.log(await page.textContent("#peak"));
  return url;
});
