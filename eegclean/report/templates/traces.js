// Ten seconds of traces at a time, before and after.

const STRIP_SECONDS = 10;
const SPREADS_BETWEEN_TRACES = 5;

/** `moved` is told of each strip that the reader goes to. Returns the function that draws again. */
async function showTraces(moved) {
  const strips = dataOf("strips");
  const scores = strips.map((strip) => strip.score);
  const spreads = strips.map((strip) => strip.spread).sort((a, b) => a - b);
  const view = { layers: "both", gap: roundUp(SPREADS_BETWEEN_TRACES * spreads[spreads.length >> 1]) };
  let index;

  async function draw() {
    const strip = strips[index];
    strip.counts ??= await unpack(strip.samples);
    if (strip !== strips[index]) return;
    drawTimeline(strips, strip);
    drawStrip(strip, view);
    describeStrip(strip, view);
    byId("earlier").disabled = index === 0;
    byId("later").disabled = index === strips.length - 1;
  }
  function go(wanted) {
    index = Math.max(0, Math.min(strips.length - 1, wanted));
    moved(strips[index]);
    return draw();
  }
  const change = (changes) => Object.assign(view, changes) && draw();

  byId("earlier").onclick = () => go(index - 1);
  byId("later").onclick = () => go(index + 1);
  byId("smaller").onclick = () => change({ gap: roundUp(view.gap * 1.5) });
  byId("larger").onclick = () => change({ gap: roundUp(view.gap / 3) });
  choice(byId("layers"), (layers) => change({ layers }));
  byId("timeline").onclick = (event) => {
    const at = secondsAt(event);
    const distances = strips.map(({ start, stop }) => Math.max(start - at, at - stop));
    go(distances.indexOf(smallest(distances)));
  };
  addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step && !event.altKey && !event.metaKey && !event.target.closest("select")) go(index + step);
  });
  await go(scores.indexOf(largest(scores)));
  return draw;
}

function describeStrip(strip, { gap }) {
  const some = strip.channels.length < about.labels.length;
  const shown = some ? ` · ${strip.channels.length} of ${about.labels.length} channels` : "";
  byId("strip-time").textContent = `${clock(strip.start)} to ${clock(strip.stop)}`;
  byId("strip-scale").textContent = `${+gap.toPrecision(1)} µV between traces${shown}`;
  const filtered = strip.lowpass ? ` It is larger than the EEG, so they are also low-passed at ${strip.lowpass} Hz.` : "";
  const hum = `Mains hum (${strip.hum.join(", ")} Hz) is left out of these traces.${filtered} The spectrum shows whether the output has it.`;
  byId("hum").textContent = strip.hum.length ? hum : "";
  const notes = strip.notes.map(([at, text]) => element("span", `${clock(at)} ${text}`));
  byId("notes").replaceChildren(...(notes.length ? ["Annotations: ", ...notes] : []));
}

function drawStrip(strip, { layers, gap }) {
  const count = strip.channels.length;
  const pitch = Math.max(19, Math.min(44, 520 / count));
  const top = 24 + 2 * pitch;
  byId("strip").style.height = `${top + (count + 1) * pitch + 20}px`;
  const { pen, width, height } = surface(byId("strip"));
  const x = (seconds) => MARGIN.left + ((width - MARGIN.left - MARGIN.right) * seconds) / STRIP_SECONDS;
  for (let at = Math.ceil(strip.start); at < strip.start + STRIP_SECONDS; at++) {
    rule(pen, x(at - strip.start), 0, 1, height - 20, "#edf0f4");
    if (width > 600 || at % 2 === 0) caption(pen, clock(at), x(at - strip.start), height - 9);
  }
  for (const [at, text] of strip.notes) {
    rule(pen, x(at - strip.start), 0, 1, height - 20, colour("brain"));
    caption(pen, text.slice(0, 30), x(at - strip.start) + 4, 8, "left", colour("brain"));
  }
  const rows = rowsOf(strip.counts, 2 * count);
  pen.rect(0, 0, width, height - 20);
  pen.clip(); // large artifacts must not cover the times
  // How much of the output and of what was removed each layer holds, and its colour.
  const mixes = { before: [1, 1, "before"], after: [1, 0, "after"], removed: [0, 1, "before"] };
  for (const layer of layers === "both" ? ["before", "after"] : [layers]) {
    const [ofAfter, ofRemoved, style] = mixes[layer];
    strip.channels.forEach((_, row) => {
      const [after, removed] = [rows[row], rows[count + row]];
      const counts = (i) => (after[i] === MISSING ? NaN : ofAfter * after[i] + ofRemoved * removed[i]);
      const y = (i) => top + pitch * (row - (counts(i) * strip.step) / gap);
      curve(pen, after.length, (i) => x(i / strip.rate), y, colour(style), 0.8);
    });
  }
  strip.channels.forEach((channel, row) => {
    const name = about.labels[channel].replace(/^EEG\s+/i, "").slice(0, 14);
    caption(pen, name, MARGIN.left - 8, top + pitch * row, "right", colour("ink"), MARGIN.left - 8);
  });
}
