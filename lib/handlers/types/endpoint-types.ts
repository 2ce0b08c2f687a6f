import type { Call } from '../../dispatch/call.js';
import type { MethodDescription, RpcMethodNotes } from '../../dispatch/methods/method-description.js';
import { encodeCollections, encodeValue, needsEncoding } from '../../protocol/types-file/encode.js';
import type { MethodEntry, ObjectNode, RpcTypes, TypeNode } from '../../protocol/types-file/format.js';
import { type ResolvedNode, TypesFile } from '../../protocol/types-file/types-file.js';
import type { DtoChecks } from '../../validation/dto-check.js';
import { enforcing } from '../../validation/result-check.js';
import { ResultShapers } from '../../validation/typed/result-shapers.js';
import { STRING_FORMATS } from '../../validation/typed/string-formats.js';
import { TypedChecks } from '../../validation/typed/typed-checks.js';
import { TypedParams } from './typed-params.js';

/** What is done to a result, or to each event. */
export interface ResultSteps {
  /** Before interceptors. */
  shapeResult?: (result: unknown) => unknown;
  /** After interceptors. */
  encodeResult?: (result: unknown, call: Call) => unknown;
}

/** One endpoint's `types` option, with what is compiled from it. */
export class EndpointTypes {
  readonly file: TypesFile;
  readonly params: TypedParams;
  private readonly shapers: ResultShapers;
  private readonly resultChecks: TypedChecks;
  /** A type that many methods take is looked at, and warned of, once. */
  private readonly lookedAt = new Set<TypeNode>();

  constructor(
    types: RpcTypes,
    private readonly strips: boolean,
    dtos: DtoChecks,
  ) {
    this.file = TypesFile.open(types);
    this.params = new TypedParams(this.file, dtos);
    this.shapers = new ResultShapers(this.file, strips);
    this.resultChecks = new TypedChecks(this.file);
  }

  resultSteps({ result }: MethodEntry): ResultSteps {
    const encodeResult = needsEncoding(this.file, result) ? encode : undefined;
    return { shapeResult: this.strips || encodeResult ? this.shapers.shaperOf(result) : undefined, encodeResult };
  }

  resultCheck({ result }: MethodEntry): (result: unknown) => Promise<unknown> {
    // Whatever a method of `void` returns is not meant to be read.
    return enforcing(this.file.resolve(result).kind === 'undefined' ? undefined : this.resultChecks.checkOf(result));
  }

  /** `notes` are the options of `@RpcMethod`, which come before the doc comment. */
  describe(entry: MethodEntry, notes: RpcMethodNotes): Partial<MethodDescription> {
    const [first, ...more] = entry.description?.split(/\n\s*\n/) ?? [];
    const written = notes.summary
      ? { description: entry.description }
      : { summary: first?.replaceAll(/\s*\n\s*/g, ' '), description: more.join('\n\n') || undefined };
    return {
      notes: {
        ...notes,
        summary: notes.summary ?? written.summary,
        description: notes.description ?? written.description,
        deprecated: notes.deprecated ?? entry.deprecated,
      },
      types: this.file,
      resultNode: entry.result,
      resultDescription: entry.resultDescription,
      classOf: this.params.classes.find,
    };
  }

  /** What the types promise and nothing enforces. */
  warnings(source: string, { params, result }: MethodEntry): string[] {
    const warnings = new Set<string>();
    const look = (node: ResolvedNode): false => {
      if (node.kind === 'object')
        for (const warning of [...ruleless(node), ...this.params.borrowed.warnings(node)]) warnings.add(warning);
      if (node.kind === 'string' && node.format && !node.pattern && !STRING_FORMATS.has(node.format)) {
        const known = [...STRING_FORMATS.keys()].join(', ');
        warnings.add(
          `${source} takes a string of @format ${node.format}, which nothing checks. Add a @pattern, or use one of: ${known}.`,
        );
      }
      return false;
    };
    for (const { type } of params) if (type) this.file.contains(type, look, this.lookedAt);
    if (this.strips && this.file.branches(result).some((branch) => this.isVague(branch)))
      warnings.add(
        `stripResults cannot strip the result of ${source}, whose type is not known. Give the method a return type.`,
      );
    return [...warnings];
  }

  /** `object` is read as a dictionary of anything, and `{}` as `unknown`. */
  private isVague(node: ResolvedNode): boolean {
    const content = node.kind === 'object' && node.members.length === 0 && node.others ? node.others : node;
    return ['unknown', 'unreadable'].includes(this.file.resolve(content).kind);
  }
}

function ruleless({ className, members, ruledMembers }: ObjectNode): string[] {
  const names = members
    .filter(({ name, optional }) => !optional && ruledMembers?.includes(name) === false)
    .map(({ name }) => name);
  if (names.length === 0) return [];
  return [
    `${className} has class-validator rules, so its members without one are dropped or go unchecked: ${names.join(', ')}. Give each a rule.`,
  ];
}

/** A format other than JSON-RPC, as XML-RPC is, has big integers and bytes of its own. */
function encode(result: unknown, { format }: Call): unknown {
  return format.version === undefined ? encodeCollections(result) : encodeValue(result);
}
