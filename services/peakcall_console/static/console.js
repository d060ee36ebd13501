// Pages work without this script. The script keeps them current, checks forms as they are filled in, and runs the countdowns.
"use strict";

const REFRESH_MS = 3000;
const TIMEOUT_MS = 10000;
const PREVIEW_BYTES = 64 << 20;
const one = (selector, root = document) => root.querySelector(selector);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const fragment = (url, options) => fetch(url, { headers: { "X-Fragment": "1" }, ...options });

// Countdowns follow the system's clock, which in a sandbox is not this computer's.
let clockAhead = 0;
function setClock(page) {
  const now = one("main", page).dataset.now;
  if (now) clockAhead = Date.parse(now) - Date.now();
}

function duration(seconds) {
  const [days, hours, minutes] = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60].map(Math.floor);
  const twoDigits = (number) => String(number).padStart(2, "0");
  if (days) return `${days} d ${hours} h`;
  if (hours) return `${hours} h ${twoDigits(minutes)} min`;
  return `${minutes} min ${twoDigits(seconds % 60)} s`;
}

function countDown() {
  for (const countdown of all("[data-until]")) {
    const seconds = Math.trunc((Date.parse(countdown.dataset.until) - Date.now() - clockAhead) / 1000);
    countdown.textContent = seconds >= 0 ? `in ${duration(seconds)}` : `${duration(-seconds)} ago`;
    countdown.classList.toggle("soon", seconds >= 0 && seconds < 900);
  }
}

// Only what differs is touched, so that focus, typed text, scrolling and a press under way all survive.
function patch(old, fresh) {
  const isSame = old.nodeName === fresh.nodeName && old.childNodes.length === fresh.childNodes.length;
  const isOtherControl = old.matches?.("a, form") && ["href", "action"].some((name) => old.getAttribute(name) !== fresh.getAttribute?.(name));
  if (!isSame || isOtherControl) return old.replaceWith(fresh);
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const children = [...fresh.childNodes];
  [...old.childNodes].forEach((child, n) => patch(child, children[n]));
}

let refreshedAt = new Date();
// An empty cause hides the banner.
function showOutage(cause) {
  const banner = one("#lost");
  const since = refreshedAt.toLocaleTimeString("en-US", { timeZoneName: "short" });
  const text = cause ? `${cause} What you see is from ${since}, and may be out of date.` : "";
  if (banner.textContent !== text) banner.textContent = text;
  banner.hidden = !cause;
  document.body.classList.toggle("stale", Boolean(cause));
}

async function refresh() {
  try {
    const reply = await fragment(location.href, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (reply.status === 401) return showOutage("Your session has ended. Reload the page to sign in again.");
    if (!reply.ok) return showOutage("peakcall is not answering. Trying again.");
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    for (const part of all("[data-live]")) {
      const fresh = page.getElementById(part.id);
      if (fresh) patch(part, fresh);
    }
    setClock(page);
    countDown();
    refreshedAt = new Date();
    showOutage("");
  } catch {
    showOutage("Connection lost. Trying again.");
  } finally {
    if (one("[data-refresh]")) setTimeout(refresh, REFRESH_MS);
  }
}

let latestRequest;
async function showResult(url, options) {
  latestRequest?.abort();
  const request = new AbortController();
  latestRequest = request;
  const result = one("#result");
  result.setAttribute("aria-busy", "true");
  try {
    const reply = await fragment(url, { ...options, signal: request.signal });
    if (!reply.ok) throw new Error(reply.statusText);
    result.innerHTML = await reply.text();
  } catch {
    if (request.signal.aborted) return;
    result.innerHTML = '<div class="notes bad" role="alert"><p>This could not be checked. The connection is lost, or your session has ended.</p></div>';
  }
  result.removeAttribute("aria-busy");
}

function checkAsItIsFilledIn(form) {
  let timer;
  form.addEventListener("input", () => {
    clearTimeout(timer);
    one("#result").setAttribute("aria-busy", "true");
    timer = setTimeout(() => showResult(`${form.dataset.check}?${new URLSearchParams(new FormData(form))}`), 250);
  });
}

function previewAsItIsChosen(form) {
  const preview = () => showResult(form.dataset.preview, { method: "POST", body: new FormData(form) });
  form.addEventListener("change", () => {
    if (form.elements.file.files[0]?.size <= PREVIEW_BYTES) preview();
  });
  one("[data-shows-preview]", form).addEventListener("click", (click) => {
    click.preventDefault();
    if (form.reportValidity()) preview();
  });
}

function offerTheme(button) {
  const root = document.documentElement;
  const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches);
  const label = () => (button.textContent = isDark() ? "Light" : "Dark");
  button.addEventListener("click", () => {
    root.dataset.theme = isDark() ? "light" : "dark";
    document.cookie = `peakcall-theme=${root.dataset.theme}; path=/; max-age=31536000; samesite=lax`;
    label();
  });
  label();
  button.hidden = false;
}

function foldMenu(button) {
  button.addEventListener("click", () => button.setAttribute("aria-expanded", button.ariaExpanded !== "true"));
  button.hidden = false;
}

// A form also carries an id that makes a repeat harmless. Ignoring a double click spares the second request.
const sent = new WeakMap();
document.addEventListener("submit", (submit) => {
  if (submit.target.getAttribute("method") !== "post") return;
  if (Date.now() - (sent.get(submit.target) ?? 0) < 3000) return submit.preventDefault();
  sent.set(submit.target, Date.now());
  submit.submitter?.setAttribute("aria-busy", "true");
});

setClock(document);
countDown();
setInterval(countDown, 1000);
if (one("[data-refresh]")) setTimeout(refresh, REFRESH_MS);
all("form[data-check]").forEach(checkAsItIsFilledIn);
all("form[data-preview]").forEach(previewAsItIsChosen);
all("#theme").forEach(offerTheme);
all(".menu-button").forEach(foldMenu);
