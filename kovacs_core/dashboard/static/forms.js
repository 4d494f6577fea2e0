// What only the browser can know about a form. The dashboard checks everything again, so every form works without this.
const size = (text) => new TextEncoder().encode(text).length;

// A limit is in bytes, which nobody can count. So a field says how many characters must go, and cuts nothing off.
function measure(field) {
  const characters = [...field.value.trim()];
  let excess = size(characters.join("")) - field.dataset.maxBytes;
  let count = 0;
  for (; excess > 0; count++) excess -= size(characters.pop());
  const words = count ? document.body.dataset.tooLong.replace("#", count.toLocaleString(document.documentElement.lang)) : "";
  field.setCustomValidity(words);
  if (!field.note) field.after((field.note = Object.assign(document.createElement("small"), { className: "too-long", ariaLive: "polite" })));
  field.note.textContent = words;
}
document.addEventListener("input", ({ target }) => target.dataset.maxBytes && measure(target));

// If the next page loads quickly, the second half of a double click lands on whichever button is there.
document.addEventListener("click", (event) => event.detail > 1 && event.target.closest("button") && event.preventDefault());

// Going back gets a new page, which the browser fills with the old text. With the old token, sending that is a repeat.
const isTypedIn = (form) => form.elements.token && form.querySelector("textarea, input:not([type=hidden])");
document.addEventListener("submit", ({ target: form }) => {
  const sent = { form: form.elements["kovacs-form"]?.value, token: form.elements.token?.value };
  if (isTypedIn(form)) history.replaceState(sent, "", document.body.dataset.page);
});
if (history.state && performance.getEntriesByType("navigation")[0]?.type === "back_forward") {
  for (const form of document.forms) {
    if (form.elements["kovacs-form"]?.value === history.state.form) form.elements.token.value = history.state.token;
  }
}
