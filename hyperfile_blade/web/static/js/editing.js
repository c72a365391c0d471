// The dialogs of --write.

import { database, post, typeNamed } from "./api.js";
import { combobox, suggestObjects, suggestStored } from "./combobox.js";
import { button, fill, h, iconButton, select, toast } from "./dom.js";
import { bytes, nameOf, objectAddress, shorten } from "./format.js";
import { failure } from "./parts.js";
import { go, show } from "./router.js";

const LARGEST_FILE = 20_000_000;

/** It stays open, with what was typed, until `act` succeeds. */
function dialog(title, content, verb, act) {
  const problem = h("div");
  const confirm = h("button.button.primary", { type: "submit" }, verb);
  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await act();
      element.close();
    } catch (error) {
      fill(problem, failure(error));
      confirm.disabled = false;
    }
  }
  const actions = h("div.row.end", button("Cancel", () => element.close()), confirm);
  const form = h("form.stack", { onsubmit }, h("h2", title), content, problem, actions);
  const element = h("dialog", { "aria-label": title, onclose: () => element.remove() }, form);
  document.body.append(element);
  element.showModal();
}

const labelled = (text, control) => h("div.field", h("span", text), control);

export function createObject() {
  const name = h("input", { type: "text", "aria-label": "Name", placeholder: "Unique, and optional" });
  const title = h("input", { type: "text", "aria-label": "Title", placeholder: "Optional" });
  dialog("New object", [labelled("Name", name), labelled("Title", title)], "Create", async () => {
    const { object } = await post("create", { name: name.value, title: title.value });
    go(objectAddress(object));
  });
}

function base64Of(file) {
  if (!file) throw new Error("Choose a file.");
  if (file.size > LARGEST_FILE) {
    throw new Error(`Files of over ${bytes(LARGEST_FILE)} can be added only from Python.`);
  }
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",").at(-1));
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}

function field(label, kind, suggest) {
  const box = combobox({ label, placeholder: database.kinds[kind].hint, suggest: kind === "pointer" ? suggestObjects : suggest });
  return { element: labelled(label, box), read: () => box.input.value };
}

function dataField(type, key) {
  if (type.name === "Keyword") return { read: () => "" };
  if (type.data === "blob") {
    const input = h("input", { type: "file", "aria-label": "File" });
    return { element: labelled("File", input), read: async () => ({ base64: await base64Of(input.files[0]) }) };
  }
  if (type.data === "string" && type.name !== "String") {
    const area = h("textarea", { rows: 6, "aria-label": "Data" });
    return { element: labelled("Data", area), read: () => area.value };
  }
  return field("Data", type.data, (text) => suggestStored(type.name, key.read(), text));
}

export function addTriple(object) {
  const fields = h("div.stack");
  let type, key, data;
  function choose(name) {
    type = typeNamed(name);
    key = field("Key", type.key, (text) => suggestStored(name, null, text));
    data = dataField(type, key);
    fill(fields, key.element, data.element);
  }
  choose("String");
  const types = select("Type", database.types.map(({ name }) => [name, name]), "String", choose);
  dialog(`Add a triple to ${shorten(nameOf(object), 40)}`, [labelled("Type", types), fields], "Add", async () => {
    const { changed } = await post("add", { id: object.id, type: type.name, key: key.read(), data: await data.read() });
    toast(changed ? "The triple was added." : "The object has that triple already.");
    show();
  });
}

/** `describe` gives the triple as people see it. */
export function removeButton(owner, handle, describe) {
  const remove = async () => {
    await post("remove", { id: owner.id, handle });
    toast("The triple was removed.");
    show();
  };
  const ask = () => dialog("Remove this triple?", h("pre.command", describe()), "Remove", remove);
  return database.write && iconButton("close", "Remove this triple", ask);
}
