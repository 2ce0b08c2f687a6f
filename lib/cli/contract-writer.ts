import { PROBED_MEMBERS } from '../client/contracts/proxy.js';
import { isRecord, UNSUBSCRIBE } from '../protocol/messages.js';
import { pointerTo, resolvePointer } from '../protocol/pointer.js';
import { loadPeer } from '../runtime/optional-peer.js';
import type { DocumentMethod, DocumentSignature, Service } from './service.js';
import {
  camelCase,
  commentText,
  docComment,
  isIdentifier,
  NameScope,
  pascalCase,
  quoted,
  variableName,
} from './source-text.js';
import { sortedByKey, TypeWriter } from './type-writer.js';

export const HEADER =
  '// Written by `nestjs-jsonrpc generate` from an OpenRPC document. Generate it again rather than edit it.';

/** The names that the generated file itself uses, and that a generated type must not shadow. */
const RESERVED_NAMES = [
  'Array',
  'Function',
  'Object',
  'Observable',
  'Promise',
  'Reflect',
  'RpcContract',
  'RpcError',
  'Symbol',
];
/** Members that JavaScript, Nest or a printer look for on any object, and that no method should therefore have. */
const RESERVED_MEMBERS = [...Object.getOwnPropertyNames(Object.prototype), ...PROBED_MEMBERS];
const STANDARD_CODES = new Set([-32700, -32600, -32601, -32602, -32603]);

interface ContractPlan {
  namespace?: string;
  separator?: string;
  name: string;
  methods: { method: DocumentMethod; local: string }[];
}

/** The source of a module with a service's contracts, types and error classes. */
export async function writeContracts(service: Service): Promise<string> {
  const peer = 'json-schema-to-typescript';
  const { compile } = await loadPeer(peer, 'generate', () => import('json-schema-to-typescript'));
  const scope = new NameScope(RESERVED_NAMES);
  const types = new TypeWriter(service, scope, compile);
  const methods = service.methods.filter(({ name }) => !name.startsWith('rpc.'));
  const contracts = groupIntoContracts(methods, service.title, scope);
  const errors = errorClasses(methods, scope);

  const schemas = resolvePointer(service.document, '/components/schemas');
  for (const [key, value] of Object.entries(isRecord(schemas) ? sortedByKey(schemas) : {})) {
    types.nameOf({ value, at: pointerTo('/components/schemas', key) });
  }
  const classes: string[] = [];
  for (const contract of contracts) classes.push(await contractClass(contract, types, errors));

  const imported = [...(contracts.length > 0 ? ['RpcContract'] : []), ...(errors.size > 0 ? ['RpcError'] : [])];
  const head = [
    HEADER,
    ...(imported.length > 0 ? [`import { ${imported.join(', ')} } from 'nestjs-jsonrpc/client';`] : []),
    ...(methods.some((method) => method.subscription) ? ["import type { Observable } from 'rxjs';"] : []),
  ];
  const sections = [
    head.join('\n'),
    ...(await types.declarations()),
    ...[...errors].map(([code, error]) => errorClass(code, error)),
    ...classes,
    `/** For a client's \`contracts\` option. */\nexport const contracts = [${contracts.map(({ name }) => name).join(', ')}];`,
    `/** For a client's \`errors\` option. */\nexport const errors = [${[...errors.values()].map(({ name }) => name).join(', ')}];`,
  ];
  return `${sections.join('\n\n')}\n`;
}

/** One contract for each namespace, and one named after the service for the methods that have none. */
function groupIntoContracts(methods: DocumentMethod[], title: string, scope: NameScope): ContractPlan[] {
  const contracts = new Map<string, ContractPlan>();
  for (const method of methods) {
    const [, namespace, separator, local = method.name] = /^(.+?)(\.|\/|::?)([^./:]+)$/s.exec(method.name) ?? [];
    const key = namespace === undefined ? '' : namespace + separator;
    const stem = pascalCase(namespace ?? title, 'Service').replace(/(?<=.)(Api|API)$/, '');
    const contract = contracts.get(key) ?? { namespace, separator, name: scope.claim(`${stem}Api`), methods: [] };
    contracts.set(key, contract);
    contract.methods.push({ method, local });
  }
  return [...contracts.values()];
}

type ErrorClasses = Map<number, { name: string; message: string }>;

/** A client tells errors apart by their code, so each code gets one class. */
function errorClasses(methods: DocumentMethod[], scope: NameScope): ErrorClasses {
  const classes: ErrorClasses = new Map();
  for (const { code, message, name } of methods.flatMap((method) =>
    method.signatures.flatMap(({ errors }) => errors),
  )) {
    if (classes.has(code) || STANDARD_CODES.has(code)) continue;
    const stem = pascalCase(name ?? message.split(/\s+/, 6).join(' '), 'Remote').replace(
      /(?<=.)(Error|Exception)$/,
      '',
    );
    classes.set(code, { name: scope.claim(`${stem}Error`), message });
  }
  return classes;
}

function errorClass(code: number, { name, message }: { name: string; message: string }): string {
  return `${docComment(message ? [commentText(message)] : [])}export class ${name} extends RpcError {
  static readonly code = ${code};

  constructor(message = ${quoted(message)}, data?: unknown) {
    super(${name}.code, message, data);
  }
}`;
}

async function contractClass(contract: ContractPlan, types: TypeWriter, errors: ErrorClasses): Promise<string> {
  const keepsName = (local: string): boolean => isIdentifier(local) && !RESERVED_MEMBERS.includes(local);
  const keys = new NameScope([...RESERVED_MEMBERS, ...contract.methods.map(({ local }) => local)]);
  const members: string[] = [];
  const methodEntries: string[] = [];
  for (const { method, local } of contract.methods) {
    const key = keepsName(local)
      ? local
      : keys.claim(camelCase(RESERVED_MEMBERS.includes(local) ? `call ${local}` : local, 'call'));
    const hint = contract.name.replace(/Api(\d*)$/, '$1') + pascalCase(key, 'Call');
    const signatures = method.signatures.map(inCallOrder);
    for (const signature of signatures) {
      const declared = await declareMethod(signature, method.subscription !== undefined, hint, types, errors);
      members.push(`${declared.comment}  abstract ${key}${declared.signature};`);
    }
    const options = methodOptions(method, signatures, key === local ? undefined : local);
    if (options.length > 0) methodEntries.push(`    ${key}: { ${options.join(', ')} },\n`);
  }

  const { namespace, separator = '.' } = contract;
  const options = [
    ...(namespace === undefined ? [] : [`  namespace: ${quoted(namespace)},\n`]),
    ...(separator === '.' ? [] : [`  separator: ${quoted(separator)},\n`]),
    ...(methodEntries.length === 0 ? [] : [`  methods: {\n${methodEntries.join('')}  },\n`]),
  ];
  const plain = separator === '.' && methodEntries.length === 0;
  const argument = !plain ? `{\n${options.join('')}}` : namespace === undefined ? '' : quoted(namespace);
  return `@RpcContract(${argument})\nexport abstract class ${contract.name} {\n${members.join('\n\n')}\n}`;
}

/** Params that go by name have no order, so the optional ones can come last. */
function inCallOrder(signature: DocumentSignature): DocumentSignature {
  if (!signature.byName) return signature;
  return { ...signature, params: signature.params.toSorted((a, b) => Number(b.required) - Number(a.required)) };
}

function methodOptions({ subscription }: DocumentMethod, signatures: DocumentSignature[], name?: string): string[] {
  const options = name === undefined ? [] : [`name: ${quoted(name)}`];
  if (signatures.length === 1 && signatures[0].byName) {
    options.push(`params: [${signatures[0].params.map((param) => quoted(param.name)).join(', ')}]`);
  }
  if (subscription) {
    const { unsubscribe = UNSUBSCRIBE } = subscription;
    options.push(`subscription: ${unsubscribe === UNSUBSCRIBE ? 'true' : `{ unsubscribe: ${quoted(unsubscribe)} }`}`);
  } else if (signatures.every(({ result }) => result === undefined)) {
    options.push('notification: true');
  }
  return options;
}

async function declareMethod(
  signature: DocumentSignature,
  subscribes: boolean,
  hint: string,
  types: TypeWriter,
  errors: ErrorClasses,
) {
  const { summary, description, deprecated, params, result } = signature;
  const paragraphs = [summary, description].flatMap((text) => (text ? [commentText(text)] : []));
  const notes = paragraphs.length > 0 ? [paragraphs.join('\n\n')] : [];
  const variables = new NameScope();
  const lastRequired = params.findLastIndex((param) => param.required);
  const declared: string[] = [];
  for (const [index, param] of params.entries()) {
    const name = variables.claim(variableName(param.name));
    const type = await types.typeOf(param.schema, hint + pascalCase(param.name, 'Param'));
    if (param.rest && index === params.length - 1)
      declared.push(`...${name}: ${/^\w+$/.test(type) ? type : `(${type})`}[]`);
    else if (index > lastRequired) declared.push(`${name}?: ${type}`);
    else declared.push(`${name}: ${type}${param.required ? '' : ' | undefined'}`);
    if (param.description) notes.push(`@param ${name} ${commentText(param.description)}`);
  }
  const thrown = new Set(signature.errors.flatMap(({ code }) => errors.get(code)?.name ?? []));
  notes.push(...[...thrown].map((name) => `@throws {${name}}`), ...(deprecated ? ['@deprecated'] : []));

  const type = result ? await types.typeOf(result, hint + (subscribes ? 'Event' : 'Result')) : 'void';
  return {
    comment: docComment(notes, '  '),
    signature: `(${declared.join(', ')}): ${subscribes ? 'Observable' : 'Promise'}<${type}>`,
  };
}
