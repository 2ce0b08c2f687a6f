import type TS from 'typescript';
import { refreshForBuild, transformerForBuild } from './cli/types/nest-plugin.js';

/** Options of the Nest CLI plugin, in nest-cli.json. Paths start from the folder of that file. */
export interface RpcPluginOptions {
  /** The tsconfig to read. Default: the one that Nest builds. */
  project?: string;
  /** The types file. Default: `rpc-types.ts` in the project's source root. */
  out?: string;
}

/** The Nest CLI calls this in a build with tsc. It refreshes the types file. */
export function before(options: RpcPluginOptions, program: object): unknown {
  return transformerForBuild(options, program as TS.Program);
}

/** The Nest CLI uses this in a build with SWC or rspack and `--type-check`. It refreshes the types file. */
export class ReadonlyVisitor {
  /** What Nest adds to the metadata file for this plugin: nothing. */
  readonly typeImports: Record<string, string> = {};
  private readonly options: RpcPluginOptions;
  private program: object | undefined;

  constructor({ project, out }: RpcPluginOptions) {
    this.options = { project, out };
  }

  /** Nest calls this for each file of a program. */
  visit(program: object): void {
    if (program === this.program) return;
    this.program = program;
    refreshForBuild(this.options, program as TS.Program);
  }

  /** Nest calls this after the last file. */
  collect(): Record<string, never> {
    return {};
  }
}
