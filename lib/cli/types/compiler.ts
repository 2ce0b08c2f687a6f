import { createRequire } from 'node:module';
import { join } from 'node:path';
import type TS from 'typescript';
import { CommandError, Exit } from '../failure.js';

const INSTALL = 'npm install -D typescript@6';

/** The app's own compiler, once `loadCompiler` has run. Its flags differ between releases, so none is read earlier. */
export let ts: typeof TS;

export function loadCompiler(folder: string): void {
  const require = createRequire(join(folder, 'package.json'));
  let version: string;
  try {
    ({ version } = require('typescript/package.json') as { version: string });
  } catch {
    throw new CommandError(Exit.Other, `reading types needs the package "typescript". Install it: ${INSTALL}`);
  }
  if (!/^[56]\./.test(version)) {
    throw new CommandError(
      Exit.Other,
      `reading types needs TypeScript 5 or 6, and the app has ${version}. Install another: ${INSTALL}`,
    );
  }
  ts = require('typescript') as typeof TS;
}
