import { PROBED_MEMBERS } from '../client/contracts/proxy.js';
import { isRecord, UNSUBSCRIBE } from '../protocol/messages.js';
import { pointerTo, resolvePointer } from '../protocol/pointer.js';
import { TYPES_VERSION } from '../protocol/types-file/format.js';
import type { WireMethod } from '../protocol/types-file/wire-types.js';
import { loadPeer } from '../runtime/optional-peer.js';
import { ModuleNames } from './module-names.js';
import type { DocumentMethod, DocumentSignature, Service } from './service.js';
import {
  camelCase,
  commentText,
  dataText,
  docComment,
  HEADER,
  isIdentifier,
  NameScope,
  pascalCase,
  quoted,
  variableName,
} from './source-text.js';
import { type PrintType, sortedByKey, typePrinter, TypeWriter } from './type-writer.js';
import { WireTypeWriter } from './wire-type-writer.js';

/** Members that JavaScript, Nest or a printer look for on any object, and that no method should therefore have. */
const RESERVED_MEMBERS = [...Object.getOwnPropertyNames(Object.prototype), ...PROBED_MEMBERS];
const STANDARD_CODES = new Set([-32700, -32600, -32601, -32602, -32603]);

interface ContractPlan {
  namespace?: string;
  separator?: string;
  name: string;
  methods: { method: DocumentMethod; local: string }[];
}

/** What the parts of one module are written with. */
interface ModuleWriters {
  names: ModuleNames;
  types: TypeWriter;
  wire: WireTypeWriter;
  errors: ErrorClasses;
}

/** The source of a module with a service's contracts, types and error classes. */
export async function writeContracts(service: Service): Promise<string> {
  const peer = 'json-schema-to-typescript';
  const { compile } = await loadPeer(peer, 'generate', () => import('json-schema-to-typescript'));
  const printer = typePrinter(compile);
  const earlier = new ModuleNames();
  await writeModule(service, earlier, printer);
  return writeModule(service, new ModuleNames(earlier), printer);
}

async function writeModule(service: Service, names: ModuleNames, printer: PrintType): Promise<string> {
  const methods = service.methods.filter(({ name }) => !name.startsWith('rpc.'));
  const contracts = groupIntoContracts(methods, service.title, names);
  const errors = errorClasses(methods, names);
  const [types, wire] = [new TypeWriter(service, names, printer), new WireTypeWriter(service)];

  const schemas = resolvePointer(service.document, '/components/schemas');
  for (const [key, value] of Object.entries(isRecord(schemas) ? sortedByKey(schemas) : {})) {
    types.nameOf({ value, at: pointerTo('/components/schemas', key) });
  }
  const classes: string[] = [];
  for (const contract of contracts) classes.push(await contractClass(contract, { names, types, wire, errors }));

  const imported = [
    ...(methods.some((method) => method.subscription) ? ['type Observable'] : []),
    ...(contracts.length > 0 ? ['RpcContract'] : []),
    ...(errors.size > 0 ? ['RpcError'] : []),
  ];
  const sections = [
    imported.length > 0 ? `${HEADER}\nimport { ${imported.join(', ')} } from 'nestjs-jsonrpc/client';` : HEADER,
    ...(await types.declarations()),
    ...[...errors].map(([code, error]) => errorClass(code, error)),
    ...(wire.named.length > 0 ? [`const revivedTypes = ${dataList(wire.named, '')};`] : []),
    ...classes,
    `/** For a client's \`contracts\` option. */\nexport const contracts = [${contracts.map(({ name }) => name).join(', ')}];`,
    `/** For a client's \`errors\` option. */\nexport const errors = [${[...errors.values()].map(({ name }) => name).join(', ')}];`,
    ...names.aliases(),
  ];
  return `${sections.join('\n\n')}\n`;
}

function dataList(items: object[], indent: string): string {
  return `[\n${items.map((item) => `${indent}  ${dataText(item)},\n`).join('')}${indent}]`;
}

/** One contract for each namespace, and one named after the service for the methods that have none. */
function groupIntoContracts(methods: DocumentMethod[], title: string, names: ModuleNames): ContractPlan[] {
  const contracts = new Map<string, ContractPlan>();
  for (const method of methods) {
    const [, namespace, separator, local = method.name] = /^(.+?)(\.|\/|::?)([^./:]+)$/s.exec(method.name) ?? [];
    const key = namespace === undefined ? '' : namespace + separator;
    // A title such as "JSON-RPC API" is made of initials, and is no name in UPPER_SNAKE.
    const isPhrase = namespace === undefined && !title.includes('_') && /\W/.test(title);
    const spelt = isPhrase ? pascalCase(title, 'Service') : names.spell(namespace ?? title, 'Service');
    const claim = (): string => names.claim(`contract ${key}`, `${spelt.replace(/(?<=.)(Api|API)$/, '')}Api`, 'class');
    const contract = contracts.get(key) ?? { namespace, separator, name: claim(), methods: [] };
    contracts.set(key, contract);
    contract.methods.push({ method, local });
  }
  return [...contracts.values()];
}

type ErrorClasses = Map<number, { name: string; message: string }>;

/** A client tells errors apart by their code, so each code gets one class. */
function errorClasses(methods: DocumentMethod[], names: ModuleNames): ErrorClasses {
  const classes: ErrorClasses = new Map();
  for (const { code, message, name } of methods.flatMap((method) =>
    method.signatures.flatMap(({ errors }) => errors),
  )) {
    if (classes.has(code) || STANDARD_CODES.has(code)) continue;
    const stem = names
      .spell(name ?? message.split(/\s+/, 6).join(' '), 'Remote')
      .replace(/(?<=.)(Error|Exception)$/, '');
    classes.set(code, { name: names.claim(`error ${code}`, `${stem}Error`, 'class'), message });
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

async function contractClass(contract: ContractPlan, writers: ModuleWriters): Promise<string> {
  const { names, wire } = writers;
  const keepsName = (local: string): boolean => isIdentifier(local) && !RESERVED_MEMBERS.includes(local);
  const keys = new NameScope([...RESERVED_MEMBERS, ...contract.methods.map(({ local }) => local)]);
  const members: string[] = [];
  const methodEntries: string[] = [];
  const converted: WireMethod[] = [];
  for (const { method, local } of contract.methods) {
    const key = keepsName(local)
      ? local
      : keys.claim(camelCase(RESERVED_MEMBERS.includes(local) ? `call ${local}` : local, 'call'));
    const hint = contract.name.replace(/Api(\d*)$/, '$1') + names.spell(key, 'Call');
    const signatures = method.signatures.map(inCallOrder);
    for (const [index, signature] of signatures.entries()) {
      const naming = { id: `method ${JSON.stringify(method.name)} ${index}`, hint };
      const declared = await declareMethod(signature, method.subscription !== undefined, naming, writers);
      members.push(`${declared.comment}  abstract ${key}${declared.signature};`);
    }
    const options = methodOptions(method, signatures, key === local ? undefined : local);
    if (options.length > 0) methodEntries.push(`    ${key}: { ${options.join(', ')} },\n`);
    const conversions = wire.method(key, signatures);
    if (conversions) converted.push(conversions);
  }

  const { namespace, separator = '.' } = contract;
  const options = [
    ...(namespace === undefined ? [] : [`  namespace: ${quoted(namespace)},\n`]),
    ...(separator === '.' ? [] : [`  separator: ${quoted(separator)},\n`]),
    ...(methodEntries.length === 0 ? [] : [`  methods: {\n${methodEntries.join('')}  },\n`]),
    ...(converted.length === 0 ? [] : [wireTypesOption(converted, wire.named.length > 0)]),
  ];
  const plain = separator === '.' && methodEntries.length === 0 && converted.length === 0;
  const argument = !plain ? `{\n${options.join('')}}` : namespace === undefined ? '' : quoted(namespace);
  // A call and no decorator, which a bundler leaves uncompiled unless the project has `experimentalDecorators`.
  return `export abstract class ${contract.name} {\n${members.join('\n\n')}\n}\nRpcContract(${argument})(${contract.name});`;
}

function wireTypesOption(methods: WireMethod[], hasNamedTypes: boolean): string {
  const members = [
    `version: ${TYPES_VERSION}`,
    ...(hasNamedTypes ? ['types: revivedTypes'] : []),
    `methods: ${dataList(methods, '    ')}`,
  ];
  return `  wireTypes: {\n${members.map((member) => `    ${member},\n`).join('')}  },\n`;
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
  { id, hint }: { id: string; hint: string },
  { names, types, errors }: ModuleWriters,
) {
  const { summary, description, deprecated, params, result } = signature;
  const paragraphs = [summary, description].flatMap((text) => (text ? [commentText(text)] : []));
  const notes = paragraphs.length > 0 ? [paragraphs.join('\n\n')] : [];
  const variables = new NameScope();
  const lastRequired = params.findLastIndex((param) => param.required);
  const declared: string[] = [];
  for (const [index, param] of params.entries()) {
    const name = variables.claim(variableName(param.name));
    const type = await types.typeOf(param.schema, `${id} ${index}`, hint + names.spell(param.name, 'Param'));
    if (param.rest && index === params.length - 1)
      declared.push(`...${name}: ${/^\w+$/.test(type) ? type : `(${type})`}[]`);
    else if (index > lastRequired) declared.push(`${name}?: ${type}`);
    else declared.push(`${name}: ${type}${param.required ? '' : ' | undefined'}`);
    if (param.description) notes.push(`@param ${name} ${commentText(param.description)}`);
  }
  const thrown = new Set(signature.errors.flatMap(({ code }) => errors.get(code)?.name ?? []));
  notes.push(...[...thrown].map((name) => `@throws {${name}}`), ...(deprecated ? ['@deprecated'] : []));

  const type = result ? await types.typeOf(result, `${id} result`, hint + (subscribes ? 'Event' : 'Result')) : 'void';
  return {
    comment: docComment(notes, '  '),
    signature: `(${declared.join(', ')}): ${subscribes ? 'Observable' : 'Promise'}<${type}>`,
  };
}
