// The form of `mrip web`: it shows the chosen study's fields, and remembers what was typed.
const studyForm = document.querySelector("form.study");
const controlNamed = (name) => studyForm.elements.namedItem(name);
const refill = JSON.parse(studyForm.dataset.refill ?? "null");
// By the fields' names, for all studies, so that a change of study loses nothing.
const typed = refill?.typed ?? JSON.parse(sessionStorage.getItem(token) ?? "{}");

function restore(controls) {
  for (const control of controls) {
    const value = typed[control.name];
    if (control.type === "checkbox") control.checked = Boolean(value);
    else if (control.type === "radio") control.checked ||= control.value === value;
    else if (value !== undefined) {
      // A model whose file has gone or broken since must not give way to another in silence.
      const lacks = control.options && ![...control.options].some((one) => one.value === value);
      if (lacks) control.add(new Option(value, value));
      control.value = value;
    }
    if (value) control.closest("details")?.setAttribute("open", "");
  }
}

function showStudy() {
  const study = controlNamed("study").value;
  const fields = document.querySelector(`template[data-study="${study}"]`).content.cloneNode(true);
  for (const name of controlNamed("model").selectedOptions[0].dataset.wants?.split(" ") ?? []) {
    const wanted = fields.querySelector(`[name="${name}"]`)?.closest(".field");
    if (wanted) fields.querySelector(".fields").append(wanted); // out of "More options"
  }
  restore(fields.querySelectorAll("[name]"));
  clearReply();
  studyForm.querySelector(".chosen").replaceChildren(fields);
  const summary = studyForm.querySelector(".kinds :checked ~ span").textContent;
  document.getElementById("study-help").textContent = summary;
}

function showModel() {
  const model = controlNamed("model");
  const { summary = "", arguments: takes } = model.selectedOptions[0].dataset;
  const help = [summary && summary.replace(/\.?$/, "."), takes && `It takes ${takes}.`];
  document.getElementById("field-model-help").textContent = help.filter(Boolean).join(" ");
  controlNamed("program").closest(".field").hidden = model.value !== "--";
}

// A model without `sim` can only be terminating. A tick that the user has set is left alone.
function suggestTerminating() {
  const needed = "terminating" in controlNamed("model").selectedOptions[0].dataset;
  if (needed) typed.terminating ||= "suggested";
  else if (typed.terminating === "suggested") typed.terminating = "";
  restore(studyForm.querySelectorAll("[name=terminating]"));
}

let previews = 0;
async function showEquivalents() {
  const mine = ++previews;
  const made = await post("equivalents", studyForm).then((reply) => reply.json()).catch(() => ({}));
  if (mine !== previews) return; // a later one is under way
  for (const part of document.querySelectorAll("[data-equal]")) {
    const text = made[part.dataset.equal] ?? "";
    (part.querySelector("pre") ?? part).textContent = text;
    part.hidden = !text;
  }
}

function clearReply() {
  const reply = document.querySelector(".reply");
  reply.replaceChildren();
  studyForm.after(reply);
  studyForm.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
}

// Puts the reply beside the field of this name, or else beside the button, and brings it into view.
function pointAt(name) {
  const [reply, control] = [document.querySelector(".reply"), name && controlNamed(name)];
  studyForm.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
  const field = control?.closest?.(".field");
  if (field) {
    field.insertBefore(reply, field.querySelector(".hint"));
    field.closest("details")?.setAttribute("open", "");
    control.setAttribute("aria-invalid", "true");
    control.focus({ preventScroll: true });
  } else {
    studyForm.querySelector(".primary").after(reply);
  }
  (field ?? reply).scrollIntoView({ block: "start" }); // a phone's keyboard hides the lower half
}

function keep() {
  typed.model = controlNamed("model").value;
  sessionStorage.setItem(token, JSON.stringify(typed));
  showEquivalents();
}

studyForm.addEventListener("input", ({ target }) => {
  typed[target.name] = target.type === "checkbox" && !target.checked ? "" : target.value;
  if (target.name === "study" || target.name === "model") showStudy();
  if (target.name === "model") {
    showModel();
    suggestTerminating();
  }
  keep();
});

studyForm.addEventListener("refused", ({ detail: field }) => pointAt(field));

for (const button of document.querySelectorAll("[data-equal] button")) {
  button.addEventListener("click", () => {
    // navigator.clipboard is missing on a page that is served to the network without encryption.
    getSelection().selectAllChildren(button.closest("[data-equal]").querySelector("pre"));
    document.execCommand("copy");
  });
}

restore(studyForm.querySelectorAll("[name]"));
showStudy();
showModel();
if (typed.model === undefined) suggestTerminating();
keep();
if (refill) history.replaceState(null, "", address("/")); // so that a reload keeps later changes
if (refill?.message) {
  say(refill.message, "failed");
  pointAt(refill.field);
}
