const RETRY_MS = 1000;
const PATIENCE_MS = 5000;

/**
 * @param {ArrayBuffer} buffer
 * @returns {View}
 */
function decode(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const view = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  const floats = view.frame?.image ? view.frame.image.rows * view.frame.image.r.length : 0;
  if (view.frame) view.frame.pixels = new Float32Array(buffer, 4 + length, floats);
  if (view.raw) view.raw.levels = new Uint16Array(buffer, 4 + length + 4 * floats);
  return view;
}

/**
 * Asks the daemon for one view after another, and connects again whenever it is lost.
 * @param {() => object} wanted what to ask for next
 * @param {(view: View) => void} onView
 * @param {() => void} onLost
 */
export function watch(wanted, onView, onLost) {
  const socket = new WebSocket(new URL("ws", location.href.replace(/^http/, "ws").split("#")[0]));
  socket.binaryType = "arraybuffer";
  // A daemon that hangs, or a cable that is pulled, closes nothing.
  let watchdog = setTimeout(giveUp, PATIENCE_MS);

  function giveUp() {
    clearTimeout(watchdog);
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    onLost();
    setTimeout(() => watch(wanted, onView, onLost), RETRY_MS);
  }

  function ask() {
    clearTimeout(watchdog);
    watchdog = setTimeout(giveUp, PATIENCE_MS);
    socket.send(JSON.stringify(wanted()));
  }

  socket.onopen = ask;
  socket.onclose = giveUp;
  socket.onmessage = (event) => {
    onView(decode(event.data));
    ask();
  };
}
