"use strict";

const review = JSON.parse(document.getElementById("review").textContent);
const cards = [...document.querySelectorAll(".card")];
const save = document.getElementById("save");

// A link's key is its row in the links file. Verdicts of earlier rounds are kept, so that one file holds them all.
const verdicts = Object.fromEntries(Object.entries(review.earlier).map(([key, same]) => [key, same ? "same" : "different"]));

function withStorage(action) {
  try {
    action(window.localStorage);
  } catch {
    // Some browsers give a local file no storage; the verdicts then last until the page is closed.
  }
}

function show() {
  for (const card of cards) {
    for (const button of card.querySelectorAll("button")) {
      button.setAttribute("aria-pressed", verdicts[card.dataset.key] === button.value);
    }
  }
  const done = cards.filter((card) => verdicts[card.dataset.key]).length;
  document.getElementById("progress").textContent = `${done} of ${cards.length} checked`;
  save.disabled = !Object.values(verdicts).some(Boolean);
}

function decide(card, verdict) {
  verdicts[card.dataset.key] = verdict;
  withStorage((storage) => storage.setItem(review.store, JSON.stringify(verdicts)));
  show();
}

function linksFile() {
  // Links without a verdict are listed too, to be filled in later with any editor.
  const keys = new Set([...Object.keys(verdicts), ...cards.map((card) => card.dataset.key)]);
  return review.header + [...keys].map((key) => `${verdicts[key] || ""},${key}\n`).join("");
}

function download() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([linksFile()], { type: "text/csv" }));
  link.download = document.getElementById("file-name").textContent;
  link.click();
}

function onKey(event) {
  const key = event.key.toLowerCase();
  const verdict = { s: "same", d: "different" }[key];
  if (event.ctrlKey || event.metaKey || event.altKey || !(verdict || key === "j" || key === "k")) return;
  const place = cards.indexOf(document.activeElement.closest(".card"));
  if (verdict && place >= 0) decide(cards[place], verdict);
  cards[Math.max(0, Math.min(cards.length - 1, place + (key === "k" ? -1 : 1)))].focus();
}

function singleOut(event) {
  const track = event.target.closest("svg [data-track]")?.dataset.track;
  document.body.classList.toggle("singling", track !== undefined);
  for (const shape of document.querySelectorAll(".singled")) shape.classList.remove("singled");
  for (const shape of document.querySelectorAll(`svg [data-track="${track}"]`)) shape.classList.add("singled");
}

document.addEventListener("mouseover", singleOut);
if (cards.length) {
  withStorage((storage) => Object.assign(verdicts, JSON.parse(storage.getItem(review.store))));
  for (const card of cards) {
    for (const button of card.querySelectorAll("button")) {
      button.addEventListener("click", () => decide(card, verdicts[card.dataset.key] === button.value ? "" : button.value));
    }
  }
  save.addEventListener("click", download);
  document.addEventListener("keydown", onKey);
  show();
}
