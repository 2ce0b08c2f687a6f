import { existsSync } from 'node:fs';
import Module from 'node:module';
import { join } from 'node:path';
import { staticRequires } from './static-requires.cjs';

/** It is missing in a CommonJS bundle. webpack writes in the path that the file had at the build. */
const OWN_URL = import.meta.url as string | undefined;

/** Whether this code runs from a bundle, away from the place where the package was installed. */
export function isBundled(): boolean {
  return !OWN_URL || !/\/installed-packages\.[jt]s$/.test(OWN_URL) || !existsSync(new URL(OWN_URL));
}

/** Loads a package synchronously, if the app has it. In a bundle it is the bundled copy, which the app's code uses too. */
export function requireIfInstalled(name: keyof typeof staticRequires): unknown {
  // An ES module bundle has no `require` for the packages that it leaves external.
  return staticRequires[name]() ?? firstFound((require) => require(name));
}

/** The path of a package's file, which no bundler takes along. It is `undefined` if the package is not installed. */
export function findInstalledFile(specifier: string): string | undefined {
  return firstFound((require) => require.resolve(specifier));
}

function firstFound<Found>(find: (require: NodeJS.Require) => Found): Found | undefined {
  // webpack would replace a `createRequire` that it can see by its own, which knows no files.
  const createRequire = Reflect.get(Module, 'createRequire');
  for (const origin of origins()) {
    try {
      return find(createRequire(origin));
    } catch {
      // The next origin may have it.
    }
  }
  return undefined;
}

/** The files from which to look for `node_modules`. */
function origins(): string[] {
  if (!isBundled()) return [OWN_URL!];
  const bundle = typeof __filename === 'string' ? __filename : OWN_URL;
  return [...(bundle ? [bundle] : []), join(process.cwd(), 'package.json')];
}
