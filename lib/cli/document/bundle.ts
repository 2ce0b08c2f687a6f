import { parse } from 'node:path';
import { freeName } from '../../describe/json-schema.js';
import { isRecord } from '../../protocol/messages.js';
import { keysOfPointer, pointerTo, resolvePointer } from '../../protocol/pointer.js';
import type { JsonFile, LocalFiles } from './local-files.js';
import { decodeRefText, type DocumentPart, isSection, localRef, type Located, partsInside, putAt } from './parts.js';

/** What bundling did to a document, by pointers into it. */
export interface BundleNotes {
  /** Where each copied part came from. */
  origins: Map<string, { file: string; at: string }>;
  /** Why the `$ref` at a place was not followed. */
  refusals: Map<string, string>;
}

interface FilePlace extends Located {
  file: JsonFile;
}

/** What may stand next to a `$ref` that only gives its target a name. */
const ALIAS_KEYS = new Set(['$ref', 'title', 'summary', 'description', '$comment']);

/** Copies what a document refers to in other files into its `components`, so that it stands alone. */
export function bundle(files: LocalFiles): BundleNotes {
  return new Bundler(files).run();
}

class Bundler {
  private readonly notes: BundleNotes = { origins: new Map(), refusals: new Map() };
  private readonly document: unknown;
  /** Where each part of another file now is. */
  private readonly copies = new Map<string, string>();
  /** The file that each copy came from, and that the references inside it start from. */
  private readonly homes = new Map<string, JsonFile>();
  /** Recursion would have a limit on depth. */
  private readonly queue: DocumentPart[] = [];
  private readonly seen = new Set<unknown>();

  constructor(private readonly files: LocalFiles) {
    this.document = files.main.content;
  }

  run(): BundleNotes {
    this.fillAliases();
    this.queue.push({ kind: 'document', value: this.document, at: '' });
    for (const part of this.queue) {
      if (!isRecord(part.value) || this.seen.has(part.value)) continue;
      this.seen.add(part.value);
      const { $ref } = part.value;
      if (typeof $ref === 'string' && part.kind !== 'document') this.follow(part, $ref, this.homeOf(part.at));
      // A copy that took this part's place is in the queue itself.
      if ($ref !== undefined && resolvePointer(this.document, part.at) !== part.value) continue;
      for (const inner of partsInside(part)) this.queue.push(inner);
    }
    return this.notes;
  }

  /** A component that only stands for a part of another file becomes that part, which so keeps the component's name. */
  private fillAliases(): void {
    const value = resolvePointer(this.document, '/components');
    for (const part of partsInside({ kind: 'components', value, at: '/components' })) {
      if (!isAlias(part.value)) continue;
      const { $ref, ...notes } = part.value;
      const target = this.find($ref, this.files.main);
      if (typeof target === 'string' || target.file === this.files.main || this.copies.has(idOf(part, target)))
        continue;
      this.copy(target, part, notes);
    }
  }

  private follow(part: DocumentPart, ref: string, file: JsonFile): void {
    const holder = part.value as { $ref: string };
    const { main } = this.files;
    if (file === main && ref.startsWith('#')) {
      const at = decodeRefText(ref.slice(1));
      this.queue.push({ kind: part.kind, value: resolvePointer(this.document, at), at });
      return;
    }
    const target = this.find(ref, file);
    if (typeof target === 'string') {
      this.notes.refusals.set(part.at, `$ref ${JSON.stringify(ref)} ${target}`);
      // As it is, it could name something else in this document.
      if (ref.startsWith('#')) holder.$ref = file.name + ref;
    } else if (target.file === main) {
      holder.$ref = localRef(target.at);
      this.queue.push({ kind: part.kind, value: target.value, at: target.at });
    } else if (isSection(part.kind)) {
      const at =
        this.copies.get(idOf(part, target)) ?? this.copy(target, { ...part, at: this.freePlace(part, target) });
      holder.$ref = localRef(at);
    } else if (this.copies.has(idOf(part, target))) {
      this.notes.refusals.set(part.at, '$ref leads back to itself');
    } else {
      // `components` has no section for methods.
      this.copy(target, part);
    }
  }

  /** What a `$ref` names, past the aliases that other files have for it, or else why it names nothing. */
  private find(ref: string, from: JsonFile): FilePlace | string {
    let target = this.step(ref, from);
    const passed = new Set<unknown>();
    while (typeof target !== 'string' && target.file !== this.files.main) {
      if (!isAlias(target.value) || passed.has(target.value)) break;
      passed.add(target.value);
      const next = this.step(target.value.$ref, target.file);
      if (typeof next === 'string' || keyOf(next) !== keyOf(target)) break;
      target = next;
    }
    return target;
  }

  private step(ref: string, from: JsonFile): FilePlace | string {
    const [, address, fragment] = /^([^#]*)#?(.*)$/s.exec(ref)!;
    const file = address === '' ? from : this.files.find(address, from);
    if (typeof file === 'string') return `leads out of the document, ${file}`;
    const at = decodeRefText(fragment);
    const value = resolvePointer(file.content, at);
    return value === undefined ? `names nothing in ${file.name}` : { file, value, at };
  }

  private copy(target: FilePlace, { kind, at }: DocumentPart, notes: object = {}): string {
    let value = structuredClone(target.value);
    if (isRecord(value) && kind === 'schemas') {
      // An `$id` would change what the references inside mean, and each definition in use gets a place of its own.
      for (const keyword of ['$id', '$schema', 'definitions', '$defs']) delete value[keyword];
    }
    if (isRecord(value)) value = { ...value, ...notes };
    putAt(this.document, at, value);
    this.copies.set(idOf({ kind, at }, target), at);
    this.notes.origins.set(at, { file: target.file.name, at: target.at });
    this.homes.set(at, target.file);
    this.queue.push({ kind, value, at });
    return at;
  }

  private homeOf(place: string): JsonFile {
    for (let at = this.homes.size > 0 ? place : ''; at !== ''; at = at.slice(0, at.lastIndexOf('/'))) {
      const home = this.homes.get(at);
      if (home) return home;
    }
    return this.files.main;
  }

  private freePlace({ kind }: DocumentPart, target: FilePlace): string {
    const section = `/components/${kind}`;
    for (const at of ['/components', section]) {
      if (!isRecord(resolvePointer(this.document, at))) putAt(this.document, at, {});
    }
    const isTaken = (name: string): boolean => resolvePointer(this.document, pointerTo(section, name)) !== undefined;
    return pointerTo(section, freeName(keyOf(target), isTaken));
  }
}

function isAlias(value: unknown): value is { $ref: string } {
  return isRecord(value) && typeof value.$ref === 'string' && Object.keys(value).every((key) => ALIAS_KEYS.has(key));
}

/** A component is copied once, and a method once for each place that refers to it. */
function idOf({ kind, at }: Omit<DocumentPart, 'value'>, target: FilePlace): string {
  return JSON.stringify([isSection(kind) ? kind : at, target.file.path, target.at]);
}

function keyOf({ file, at }: FilePlace): string {
  return keysOfPointer(at).findLast((key) => !/^(\d*|schema|items)$/.test(key)) ?? parse(file.path).name;
}
