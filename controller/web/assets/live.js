// Sends forms to the server, and keeps the page of a run up to date.
"use strict";

const RETRY_MS = 2000;
const token = new URLSearchParams(location.search).get("token");
const address = (path, query) => `${path}?${new URLSearchParams({ ...query, token })}`;

// Changes only what differs, so that focus, typing, selection and scrolling are left alone.
function patchChildren(old, fresh) {
  const [had, wanted] = [[...old.childNodes], [...fresh.childNodes]];
  wanted.forEach((node, index) => (had[index] ? patch(had[index], node) : old.append(node)));
  for (const node of had.slice(wanted.length)) node.remove();
}

function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.className !== fresh.className) {
    old.replaceWith(fresh);
  } else if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
  } else {
    for (const name of old.getAttributeNames()) {
      if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    if (!fresh.hasAttribute("data-keep")) patchChildren(old, fresh);
  }
}

function show(html) {
  const template = Object.assign(document.createElement("template"), { innerHTML: html });
  arrangeListing(template.content);
  patchChildren(document.querySelector("main"), template.content);
  drawPlots();
}

function showLostContact() {
  const badge = document.querySelector("header .badge");
  badge.textContent = "No contact with the run; trying again";
  badge.dataset.state = "lost";
  for (const button of document.querySelectorAll("form button")) button.disabled = true;
}

// The server answers when it has news, so this goes on in a hidden tab, where timers are slowed.
async function follow() {
  const tab = Math.random();
  for (let after = 0; ; ) {
    let news;
    try {
      news = await (await fetch(address("news", { after, tab }))).json();
    } catch {
      showLostContact();
      after = 0;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      continue;
    }
    show(news.html);
    if (news.ended) return;
    after = news.version;
  }
}

function post(path, form) {
  const body = JSON.stringify(Object.fromEntries(new FormData(form)));
  return fetch(address(path), { method: "POST", body });
}

function say(text, state) {
  const line = Object.assign(document.createElement("span"), { textContent: text });
  line.dataset.state = state;
  document.querySelector(".reply")?.replaceChildren(line);
}

addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = event.target;
  if (form.sending) return; // a double click must not start two runs
  form.sending = true;
  let response;
  try {
    response = await post(form.getAttribute("action"), form);
    if (response.status === 201) return location.assign(response.headers.get("Location"));
    say(await response.text(), response.ok ? "converged" : "failed");
  } catch {
    say("mrip does not answer.", "failed");
  }
  const detail = response?.headers.get("X-Field");
  if (!response?.ok) form.dispatchEvent(new CustomEvent("refused", { detail }));
  form.sending = false;
});

// Either precision suffices, so the one that the page has filled in gives way to one that is typed.
addEventListener("input", ({ target }) => {
  for (const other of target.closest("form[action=precision]")?.querySelectorAll("input") ?? []) {
    if (other !== target && other.value === other.defaultValue) other.value = "";
  }
});

addEventListener("pageshow", ({ persisted }) => persisted && location.reload());

if (document.querySelector(".controls")) follow();
