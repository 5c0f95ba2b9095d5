"use strict";
// The server words and works out everything. This sends the controls, and puts the answers in their places.

const POLL = 1500; // milliseconds
const GONE = "the explorer does not answer. If it was started again, open the new address that it printed.";
const $ = (selector) => document.querySelector(selector);
const token = new URLSearchParams(location.search).get("token");
const fields = [...document.querySelectorAll("#controls [name]")];
const view = {}; // of the runs: filter, picked, sort, down, page, x and y
let tab, runsDone, refit = false;

async function ask(path, query = {}, method = "GET", form = undefined) {
  const options = { method, body: form && new URLSearchParams(form) };
  const response = await fetch(`${path}?${new URLSearchParams({ ...query, token })}`, options).catch(() => null);
  if (response?.ok) return response.text();
  if (response?.status === 422) throw new Error(await response.text());
  throw new Error(response && response.status !== 403 ? "the explorer has failed. Its terminal says why." : GONE);
}

// One request at a time for each place. A call in the meantime is answered next, with the controls as they are then.
function shown(place, request) {
  let busy = false, again = false, last;
  return async function update() {
    again = true;
    if (busy) return;
    busy = true;
    place.ariaBusy = place.id !== "progress";
    while (again) {
      again = false;
      const html = await request().catch((error) => {
        const message = Object.assign(document.createElement("p"), { className: "verdict bad", role: "alert" });
        message.textContent = `Error: ${error.message}`;
        return message.outerHTML;
      });
      if (html !== last) fill(place, (last = html));
    }
    place.ariaBusy = busy = false;
  };
}

function fill(place, html) {
  const focused = place.contains(document.activeElement) && document.activeElement.id;
  const old = new Map([...place.querySelectorAll(".picture")].map((each) => [each.ariaLabel, each]));
  place.innerHTML = html;
  for (const fresh of place.querySelectorAll(".picture")) {
    const picture = old.get(fresh.ariaLabel) ?? fresh; // redrawing one is quicker, and does not flicker
    old.delete(fresh.ariaLabel);
    if (picture !== fresh) {
      picture.dataset.spec = fresh.dataset.spec;
      picture.style.cssText = fresh.style.cssText;
      fresh.replaceWith(picture);
    }
    visible.unobserve(picture);
    visible.observe(picture);
  }
  old.forEach((picture) => { visible.unobserve(picture); Plotly.purge(picture); });
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

// Pictures are drawn once they are in sight, and so after the numbers.
const visible = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    visible.unobserve(target);
    setTimeout(() => target.isConnected && draw(target));
  }
});

async function draw(picture) {
  const { data, layout } = JSON.parse(picture.dataset.spec), first = !picture.dataset.drawn;
  picture.dataset.drawn = "yes";
  await Plotly.react(picture, data, layout, { displayModeBar: false });
  if (first && layout.dragmode === "select") {
    const keys = (event) => [...new Set(event.points.map((point) => point.customdata))];
    picture.on("plotly_click", (event) => openRun(keys(event)[0]));
    picture.on("plotly_selected", (event) => event?.points.length && showRuns({ picked: keys(event) }));
  }
}

// A value that has not been touched is sent with all its digits, or not at all if it is the study's own.
const touched = (field) => field.value !== field.dataset.shown && field.value !== field.dataset.exact;
const values = () => fields.filter((field) => touched(field) || "designed" in field.dataset)
  .map((field) => [field.name, touched(field) ? field.value : field.dataset.exact]);

const whatIf = shown($("#answer"), () => {
  const query = refit ? { refit } : {};
  refit = false;
  return ask("what-if", query, "POST", values());
});
const compare = shown($("#designs"), () => ask("compare"));
const watch = shown($("#progress"), () => ask("watch"));
const runs = shown($("#listing"), () => ask("runs", {}, "POST", view));
const run = shown($("#run"), () => ask("run", { key: $("dialog").dataset.key }));
const tabs = { "what-if": whatIf, compare, watch, runs };

function showRuns(change) {
  Object.assign(view, { page: 0 }, change);
  runs();
}

async function openRun(key) {
  $("dialog").dataset.key = key;
  await run();
  $("dialog").showModal();
}

function set(field, value) {
  const slider = field.previousElementSibling;
  if (field.value !== value) field.value = value;
  if (slider.type === "range" && value !== "" && Number.isFinite(+value)) slider.value = value;
  field.classList.toggle("changed", touched(field));
}

function setAll(at) {
  for (const field of fields) {
    const same = !(field.name in at) || at[field.name] == field.dataset.exact;
    const option = [...(field.options ?? [])].find((each) => each.value == at[field.name]);
    set(field, same ? field.dataset.shown : option?.value ?? String(at[field.name]));
  }
  tab === "what-if" ? whatIf() : (location.hash = "what-if");
}

$("#controls").addEventListener("input", ({ target }) => {
  if (target.type === "range") {
    const digits = 3 - Math.floor(Math.log10(target.max - target.min || 1));
    const rounded = target.step === "any" ? +(+target.value).toFixed(Math.min(Math.max(digits, 0), 100)) : +target.value;
    set(target.nextElementSibling, String(Math.min(Math.max(rounded, target.min), target.max)));
  } else {
    set(target, target.value);
  }
  $("#pin output").textContent = "";
  whatIf();
});

$("#find")?.addEventListener("input", ({ target }) => {
  const text = target.value.trim().toLowerCase();
  document.querySelectorAll("#controls details").forEach((each) => { each.open = text !== ""; });
  document.querySelectorAll("#controls fieldset").forEach((each) => { each.hidden = !each.dataset.name.toLowerCase().includes(text); });
});

document.addEventListener("submit", async (event) => {
  if (event.target.method === "dialog") return;
  event.preventDefault();
  if (event.target.matches("#filter")) showRuns({ filter: $("#filter input").value });
  if (!event.target.matches("#pin")) return;
  const pinned = ask("pins", { name: $("#pin input").value }, "POST", values());
  $("#pin output").textContent = await pinned.then((name) => `Pinned as ${name}. See Compare.`, (error) => `Error: ${error.message}`);
  $("#pin input").value = "";
});

document.addEventListener("change", ({ target }) => {
  if (target.dataset.axis) showRuns({ [target.dataset.axis]: target.value });
});

document.addEventListener("click", ({ target }) => {
  const data = target.dataset;
  if ("run" in data) openRun(data.run);
  if ("sort" in data) showRuns({ sort: data.sort, down: (view.sort ?? "") === data.sort && !view.down ? "yes" : "" });
  if ("page" in data) showRuns({ page: data.page });
  if ("at" in data) setAll(JSON.parse(data.at));
  if ("unpin" in data) ask("pins", { name: data.unpin }, "DELETE").finally(compare);
  if ("copy" in data) navigator.clipboard.writeText(data.copy);
  if (target.id === "unpick") showRuns({ picked: "" });
  if (target.id === "reset") setAll({});
  if (target.id === "refit") { refit = true; whatIf(); }
});

function showTab() {
  tab = Object.hasOwn(tabs, location.hash.slice(1)) ? location.hash.slice(1) : document.body.dataset.first;
  document.querySelectorAll("[data-tab]").forEach((each) => { each.hidden = each.dataset.tab !== tab; });
  document.querySelectorAll("nav a").forEach((link) => { link.ariaCurrent = link.hash === `#${tab}` ? "page" : null; });
  tabs[tab]();
}

async function follow() {
  if (!document.hidden) await watch();
  const state = $("#progress template"), notes = (state ?? $("#progress")).innerHTML;
  if ($("#notes").innerHTML !== notes) $("#notes").innerHTML = notes;
  $("#notes").hidden = !state && tab === "watch";
  if (state && runsDone !== undefined && runsDone !== state.dataset.runs) tabs[tab]();
  runsDone = state?.dataset.runs ?? runsDone;
  if ($("dialog").open) run();
  setTimeout(follow, POLL);
}

addEventListener("hashchange", showTab);
showTab();
follow();
