// Saving the table, the commands, and starting the rest.

let savedTable = labelTable();
// Pages from a disk share one storage, and a page may be written again with other components under
// the same name. So the key holds a hash (FNV-1a) of the components themselves.
let hash = 0x811c9dc5;
const described = byId("segments-data").textContent;
for (let at = 0; at < described.length; at++) hash = Math.imul(hash ^ described.charCodeAt(at), 0x01000193);
const STORAGE_KEY = `eegclean ${about.table.name} ${about.table.tag} ${hash >>> 0}`;

/** The labels that were set on this page before it was reloaded or closed. */
function restoreLabels() {
  try {
    const stored = JSON.parse(localStorage.getItem(STORAGE_KEY));
    for (const [key, label] of stored?.labels ?? []) overruled.set(key, label);
    if (stored?.saved) savedTable = labelTable();
  } catch {
    // The browser allows no storage; leaving the page still asks about labels that are not saved.
  }
}

function storeLabels() {
  try {
    const stored = { labels: [...overruled], saved: labelTable() === savedTable };
    if (overruled.size) localStorage.setItem(STORAGE_KEY, JSON.stringify(stored));
    else localStorage.removeItem(STORAGE_KEY);
  } catch {
    // as above
  }
}

function labelsChanged() {
  storeLabels();
  showChanges();
}

function showChanges() {
  const count = overruled.size;
  const state = labelTable() === savedTable ? "saved" : "not saved yet";
  const words = `${count} label${count > 1 ? "s" : ""} set, ${state}.`;
  byId("changes").textContent = count ? words : "No label set yet.";
  Object.assign(byId("badge"), { textContent: count, hidden: !count });
}

function saveTable() {
  savedTable = labelTable();
  const href = URL.createObjectURL(new Blob([savedTable], { type: "text/tab-separated-values" }));
  Object.assign(element("a"), { href, download: about.table.name }).click();
  labelsChanged();
}

/** The page stores no absolute path, but opened from a disk it knows where it is. */
function showFolder() {
  if (location.protocol !== "file:" || location.host) return;
  let folder;
  try {
    folder = decodeURIComponent(new URL(".", location).pathname).replace(/^\/(?=[A-Za-z]:)/, "");
  } catch {
    return; // a name that is not UTF-8
  }
  if (/\p{C}/u.test(folder)) return;
  byId("go-there").lastChild.textContent = `cd '${folder.replaceAll("'", "'\\''")}'`;
  byId("go-there").hidden = false;
}

async function copyCommands() {
  const blocks = document.querySelectorAll("#commands li:not([hidden]) pre");
  const text = [...blocks].flatMap((block) => block.textContent.split("\n")).join(" &&\n");
  try {
    await navigator.clipboard.writeText(`${text}\n`);
    byId("copy").textContent = "Copied";
  } catch {
    byId("copy").textContent = "The browser refused: select them by hand";
  }
}

async function start() {
  byId("save").onclick = saveTable;
  byId("copy").onclick = copyCommands;
  addEventListener("beforeunload", (event) => {
    if (overruled.size && labelTable() !== savedTable) event.preventDefault();
  });
  restoreLabels();
  showChanges();
  showFolder();
  showMaps();
  const redraws = await Promise.all([showTraces(showSources(labelsChanged)), showSpectra()]);
  addEventListener("resize", () => redraws.forEach((draw) => draw()));
  document.body.classList.add("ready");
}

start();
