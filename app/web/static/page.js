// The server draws each view. This fetches the one that the address names, and keeps it fresh.

const REFRESH_MS = 3000;
const TYPING_MS = 200;
const view = document.getElementById("view");
const problem = document.getElementById("problem");
const signOut = document.getElementById("sign-out");

let session = null;
let latest = 0;
let timer;
let isProblemOfAction = false;

async function request(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(path, { ...options, headers, signal: AbortSignal.timeout(10000) }).catch(() => {
    if (options.method) throw new Error("The service did not answer, so your change may not have been made.");
    throw new Error("The service does not answer. What you see may be out of date.");
  });
  if (response.status === 401) session = null;
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Error(body.detail ?? `The service answered ${response.status}.`);
}

function tell(message, isOfAction = false) {
  problem.textContent = message;
  problem.hidden = !message;
  isProblemOfAction = isOfAction;
}

function viewPath() {
  if (session.role === "site") return `page/sites/${encodeURIComponent(session.site)}`;
  const address = location.hash.slice(1);
  // Only these shapes, so that a link cannot have another route's answer shown as HTML.
  if (/^\/sites\/(?!(\.|%2e){1,2}([/?]|$))[^/\\?]+(\/why|\/what-if)?(\?|$)/i.test(address)) return `page${address}`;
  return `page/fleet${address.startsWith("/?") ? address.slice(1) : ""}`;
}

// A refresh swaps only the live parts, so that what is being typed stays.
function show(html, isNewView) {
  const fresh = document.createElement("template");
  fresh.innerHTML = html;
  const focused = document.activeElement.id;
  const parts = [...fresh.content.querySelectorAll("[data-live]")];
  if (isNewView || parts.some((part) => !document.getElementById(part.id))) {
    view.replaceChildren(fresh.content);
  } else {
    for (const part of parts) {
      const old = document.getElementById(part.id);
      if (!old.isEqualNode(part)) old.replaceWith(part);
    }
  }
  (document.getElementById(focused) ?? (isNewView ? view : null))?.focus({ preventScroll: true });
  document.title = `${view.querySelector("h1").textContent} · Kwartier`;
}

function askForToken() {
  if (sessionStorage.getItem("token")) tell("This token is unknown, or was revoked.");
  sessionStorage.removeItem("token");
  view.replaceChildren(document.getElementById("sign-in").content.cloneNode(true));
  document.getElementById("token").focus();
}

async function load(isNewView = false) {
  const turn = ++latest;
  clearTimeout(timer);
  try {
    if (isNewView) tell("");
    if (!session?.role) [session, isNewView] = [await (await request("page/session")).json(), true];
    signOut.hidden = !(session.role && session.needs_token);
    if (!session.role) return askForToken();
    if (document.hidden && !isNewView) return;
    const html = await (await request(viewPath())).text();
    if (turn !== latest) return;
    show(html, isNewView);
    view.classList.remove("outdated");
    if (!isProblemOfAction) tell("");
  } catch (error) {
    if (turn !== latest) return;
    if (isNewView) view.replaceChildren();
    view.classList.add("outdated");
    if (!isProblemOfAction) tell(error.message);
  }
  timer = setTimeout(load, REFRESH_MS);
}

async function act(method, path, body) {
  try {
    // The browser would resolve such a name, and so reach the site's own route.
    if (/\/\.\.?$/.test(path)) throw new Error("An asset named . or .. cannot be pinned: give it another id.");
    const json = body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
    await request(path, { method, ...json });
    tell("");
  } catch (error) {
    tell(error.message, true);
  }
  load();
}

// A plain link could not carry the token.
async function download(path) {
  try {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await (await request(path)).blob());
    link.download = path.split("/").slice(-2).map(decodeURIComponent).join("-");
    link.click();
    URL.revokeObjectURL(link.href);
  } catch (error) {
    tell(error.message, true);
  }
}

function signIn(token) {
  // A header cannot carry other characters, and no token has them.
  sessionStorage.setItem("token", token.trim().replace(/[^ -~]/g, "?"));
  session = null;
  load(true);
}

view.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  if (form.id === "token-form") return signIn(document.getElementById("token").value);
  if (!form.dataset.put) return;
  const { asset = "", ...fields } = Object.fromEntries(new FormData(form));
  const numbers = Object.entries(fields).map(([name, text]) => [name, Number(text)]);
  act("PUT", form.dataset.put + encodeURIComponent(asset), Object.fromEntries(numbers));
});

view.addEventListener("click", (event) => {
  if (event.target.dataset.delete) act("DELETE", event.target.dataset.delete);
  if (event.target.dataset.download) download(event.target.dataset.download);
});

view.addEventListener("input", (event) => {
  const form = event.target.form;
  if (!form?.dataset.filter || !form.checkValidity()) return;
  const given = [...new FormData(form)].filter(([, text]) => text !== "");
  history.replaceState(null, "", `${form.dataset.filter}?${new URLSearchParams(given)}`);
  clearTimeout(timer);
  timer = setTimeout(load, TYPING_MS);
});

signOut.addEventListener("click", () => {
  sessionStorage.removeItem("token");
  session = null;
  load(true);
});

document.getElementById("theme").addEventListener("click", () => {
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.dataset.theme = (root.dataset.theme ?? system) === "dark" ? "light" : "dark";
  localStorage.setItem("theme", root.dataset.theme);
});

if (localStorage.getItem("theme")) document.documentElement.dataset.theme = localStorage.getItem("theme");
addEventListener("hashchange", () => load(true).then(() => scrollTo(0, 0)));
document.addEventListener("visibilitychange", () => session?.role && load());
load(true);
