import { readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import type { RpcJson } from '../../protocol/messages.js';
import { CommandError, systemCause } from '../failure.js';
import { parseDocument } from './parse.js';
import { decodeRefText } from './parts.js';

export interface JsonFile {
  /** Its real path. */
  path: string;
  /** What messages call it. */
  name: string;
  content: unknown;
}

/** Reads the files that a document refers to. Only those under its folder or the working directory are opened. */
export class LocalFiles {
  private readonly folders: string[];
  private readonly files = new Map<string, JsonFile | string>();

  constructor(
    readonly main: JsonFile,
    private readonly json: RpcJson,
  ) {
    this.folders = [dirname(main.path), realpathSync('.')];
    this.files.set(main.path, main);
  }

  /** The file that the part of a `$ref` before its `#` names, or else the end of a sentence that says why not. */
  find(address: string, from: JsonFile): JsonFile | string {
    const path = decodeRefText(address)
      .replaceAll('\\', '/')
      .replace(/^file:\/\/(\/(?=[a-z]:)|(?=\/))/i, '');
    // On Windows, even asking for the real path of `//host/share` would reach that host.
    if (/^([a-z][a-z\d+.-]+:|\/\/|\/\?\?\/)/i.test(path)) return 'to a URL, and is not followed; copy its target in';

    const found = [dirname(from.path), ...this.folders].flatMap((folder) => realFile(resolve(folder, path)) ?? []);
    const allowed = found.find((file) => this.folders.some((folder) => liesUnder(folder, file)));
    if (allowed) return this.files.get(allowed) ?? this.files.set(allowed, this.read(allowed)).get(allowed)!;
    return found.length > 0
      ? 'to a file outside its folder and the working directory; run the command from a folder that holds both files'
      : 'to a file that is found neither from its folder nor from the working directory';
  }

  private read(path: string): JsonFile | string {
    const name = relative(this.folders[1], path).replaceAll(sep, '/');
    try {
      return { path, name, content: parseDocument(readFileSync(path), name, this.json) };
    } catch (error) {
      return `to a file that cannot be read: ${error instanceof CommandError ? error.message : systemCause(error)}`;
    }
  }
}

/** The real path of a regular file. A pipe or a device is none, as reading it may never end. */
export function realFile(path: string): string | undefined {
  try {
    const real = realpathSync(path);
    return statSync(real).isFile() ? real : undefined;
  } catch {
    return undefined;
  }
}

function liesUnder(folder: string, file: string): boolean {
  const way = relative(folder, file);
  return !isAbsolute(way) && way.split(sep)[0] !== '..';
}
