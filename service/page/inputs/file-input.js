// The input for one file, which may be dropped, chosen or pasted. The service reads the file, and
// a preview shows how it was read.

import { Problem, upload } from "../api.js";
import { $, changed, html } from "../dom.js";
import { explain, note } from "../notes.js";
import { layoutKey, rememberLayout, rememberedLayout } from "./layouts.js";
import { OPTIONS, ROLES, accountOf, optionFields, queryOf, rolesTable } from "./preview.js";
import { questionForm } from "./question.js";

export class FileInput {
  file = null;
  isSample = false;
  #choices = { roles: {}, options: {} };
  #read = null; // This holds the last query and its answer.
  #key = null; // The file's layout is remembered under this, once its headings are known.
  #previous = [null, false];

  // `samples` are pairs of a file under samples/ and its title. The first is opened at the start.
  constructor({ name, route, label, hint, when, samples = [], onfile = () => {} }) {
    Object.assign(this, { name, route, samples, onfile });
    const input = (this.input = html("input", { id: `${name}-file`, type: "file" }));
    input.onchange = () => this.take(input.files[0]);
    const pasted = html("textarea", { id: `${name}-pasted`, rows: 4, ariaLabel: "Pasted cells, with their headings" });
    pasted.oninput = () => pasted.value.trim() && this.take(new File([pasted.value], "Pasted cells"));
    const others = samples.length > 1 ? samples : [];
    const open = (sample) => html("button", { type: "button", className: "link", onclick: () => this.#open(sample).then(changed) }, sample[1]);
    this.zone = html("div", { className: "drop" }, html("label", { htmlFor: input.id }, label, html("small", {}, hint)), input);
    this.zone.ondragover = () => this.zone.classList.add("over");
    this.zone.ondragleave = this.zone.ondrop = () => this.zone.classList.remove("over");
    const more = html("details", {}, html("summary", {}, `Or paste cells${others.length ? ", or try a sample" : ""}`), pasted, ...others.map(open));
    $(`${name}-slot`).append(this.zone, more);
    this.preview = html("details", { id: `${name}-preview`, className: "card empty" });
    this.preview.dataset.when = when;
    $("previews").append(this.preview);
  }

  take(file, isSample = false) {
    if (!file) return;
    this.#previous = [this.file, this.isSample];
    Object.assign(this, { file, isSample });
    if (file !== this.input.files[0]) this.input.value = "";
    this.#choices = { roles: {}, options: {} };
    this.#read = this.#key = null;
    this.preview.classList.add("empty");
    this.preview.open = false;
    if (isSample) return;
    this.onfile();
    changed();
  }

  // Takes another input's file, with the planner's choices on how to read it, and returns its options.
  takeFrom(other) {
    this.take(other.file);
    const { roles, options, layout } = structuredClone(other.#choices);
    const isShared = other.route === this.route;
    const ownRoles = Object.entries(roles).filter(([role]) => ROLES[this.route].split(" ").includes(role));
    const ownOptions = Object.entries(options).filter(([name]) => OPTIONS[name][2]?.includes(this.route) ?? true);
    this.#choices = { roles: Object.fromEntries(ownRoles), options: Object.fromEntries(ownOptions), layout: isShared ? layout : undefined };
    return options;
  }

  // Hands the file to the input that it was meant for, and takes back the one that it replaced.
  passTo(other) {
    const file = this.file;
    if (this.#previous[0]) this.take(...this.#previous);
    else this.#remove();
    other.take(file);
  }

  #remove() {
    this.file = this.#read = null;
    this.input.value = "";
    this.preview.classList.add("empty");
    this.onfile();
    changed();
  }

  async #open([path, title]) {
    const file = this.file;
    const bytes = await (await fetch(`page/samples/${path}`)).blob();
    if (this.file === file) this.take(new File([bytes], title), true);
  }

  // Returns the service's answer, which is kept until the file or a choice changes.
  async read(signal, more = {}) {
    if (!this.file) await this.#open(this.samples[0]);
    const query = queryOf(this.#choices);
    for (const [name, values] of Object.entries(more)) for (const each of [values].flat()) if (each !== "") query.append(name, each);
    if (this.#read?.query === String(query)) return this.#read.answer;
    try {
      const answer = await upload(this.route, this.file, query, signal);
      if (this.#recall(answer.reading)) return this.read(signal, more);
      this.#read = { query: String(query), answer, variants: {} };
      this.#show(answer.reading, "warning", answer.warnings);
      return answer;
    } catch (problem) {
      if (signal.aborted || ![413, 422].includes(problem.status)) throw problem;
      if (this.#recall(problem.reading)) return this.read(signal, more);
      this.#read = null;
      this.preview.open = true;
      const errors = problem.errors?.length ? problem.errors : [{ message: problem.message }];
      this.#show(problem.reading, "error", problem.question ? [] : errors, problem.question);
      const why = problem.question ? "can be read in more than one way: answer the question" : "cannot be used as it is: see the note";
      throw new Problem(`${this.file.name} ${why} on how it was read.`, { code: problem.code });
    }
  }

  // Takes up the layout that was confirmed for these headings, and returns whether there is one.
  #recall(reading) {
    if (this.#key || this.isSample) return false;
    this.#key = layoutKey(this.route, reading);
    return Boolean((this.#choices.layout = this.#key && rememberedLayout(this.#key)));
  }

  // Confirms a layout or, without one, forgets it. The choice of days and queues is not part of it.
  #setLayout(layout) {
    rememberLayout(this.#key, layout);
    this.preview.open = !layout;
    this.#choices = { roles: {}, options: layout ? this.#choices.options : {}, layout };
    changed();
  }

  // Offers to remember the planner's corrections, or says that they have been.
  #layoutNote(notes, { layout }) {
    const { roles, options } = this.#choices;
    const button = (text, chosen) => html("button", { type: "button", onclick: () => this.#setLayout(chosen) }, text);
    const isCorrected = layout && (Object.keys(roles).length || (!this.#choices.layout && Object.values(options).some(Boolean)));
    if (isCorrected) note(notes, "info", "Files with these headings can be read like this from now on. ", button("Remember this layout", layout));
    else if (this.#choices.layout) note(notes, "info", "Read with the layout that you confirmed for these headings. ", button("Forget it"));
  }

  // Returns the answer of the last `read` with these options too, such as to add the queues together.
  async readAgain(options, signal) {
    const read = this.#read;
    const query = new URLSearchParams(read.query);
    for (const [name, value] of Object.entries(options)) query.set(name, value);
    return (read.variants[query] ??= await upload(this.route, this.file, query, signal));
  }

  #explain(pairs) {
    const { options } = this.#choices;
    options.value = [options.value, ...pairs].filter(Boolean).join("; ");
    changed();
  }

  #show(reading, kind, messages, question) {
    const notes = html("div", { id: `${this.name}-notes`, className: "notes" });
    if (question) notes.append(questionForm(question, (layout) => this.#setLayout(layout), (pairs) => this.#explain(pairs)));
    for (const each of messages) {
      const field = each.loc?.[0];
      const subject = field === "file" ? this.file.name : OPTIONS[field]?.[0];
      note(notes, kind, [subject, explain(each)].filter(Boolean).join(": "));
    }
    if (kind === "warning" && this.#key) this.#layoutNote(notes, reading);
    else if (this.#choices.layout) this.#layoutNote(notes, {});
    const isRemedy = ({ field, value }) => field in OPTIONS || value === "volume=*";
    const isWanted = (kind === "error" && !question) || Object.values(this.#choices.options).some(Boolean) || messages.some(({ remedies }) => remedies?.some(isRemedy));
    const fields = optionFields(this.route, this.#choices, changed);
    const count = messages.length && kind === "warning" ? ` (${messages.length} to note)` : "";
    this.preview.replaceChildren(
      html("summary", {}, `How “${this.file.name}” was read${reading?.summary ? `: ${reading.summary}` : ""}${count}`),
      notes,
      ...(reading?.columns.length ? [rolesTable(this.route, reading, this.#choices, changed), accountOf(reading)] : []),
      html("details", { open: isWanted }, html("summary", {}, "Dates, units and other options"), fields),
      html("button", { className: "link", onclick: () => this.#remove() }, "Remove this file"),
    );
    this.preview.classList.toggle("empty", this.isSample && kind !== "error");
  }
}
