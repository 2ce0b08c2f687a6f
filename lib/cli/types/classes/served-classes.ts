import type TS from 'typescript';
import { type ClassEntry, IDENTITY_OPTIONS } from '../../../protocol/types-file/format.js';
import { LIFECYCLE_HOOKS } from '../../../runtime/lifecycle-hooks.js';
import { ts } from '../compiler.js';
import { signaturesOf } from '../shapes/checker-types.js';
import { type AppSource, hasModifier, isDeclaredOnly, writtenName } from '../source/app-source.js';
import {
  type AppliedDecorator,
  decoratorsOf,
  isKnownPackage,
  mayUseOwnPackage,
  ownDecorator,
} from '../source/decorators.js';
import { isTextValue, optionOf, type OptionValue, constantText } from '../source/values.js';
import { type ChainLink, classChain, classOf, instanceTypeOf } from './class-chain.js';
import { searchClasses } from './class-search.js';

export interface ServedMethod {
  key: string;
  /** The implementation whose parameters the server reads. A contract or a declaration file has none. */
  implementation?: TS.MethodDeclaration;
  isUncertain: boolean;
  /** Its result may be of a type that cannot cross the wire, because it has a `result` option. */
  hasExplicitResult: boolean;
  mayStream: boolean;
}

export interface ServedClass extends Omit<ClassEntry, 'methods'> {
  node: TS.ClassLikeDeclaration;
  contract?: TS.ClassLikeDeclaration;
  methods: ServedMethod[];
}

/** The handlers and contracts of an app. Where the source leaves a doubt, the class or method is listed. */
export function servedClasses(source: AppSource): { handlers: ServedClass[]; contracts: ServedClass[] } {
  const { candidates, usedAsContracts } = searchClasses(source);
  const chains = [...candidates].map((node) => classChain(source, node));
  const bases = new Set(chains.flatMap((chain) => chain.slice(1).map(({ node }) => node)));
  const handlers = chains.flatMap((chain) => handlerOf(source, chain, bases.has(chain[0].node), usedAsContracts) ?? []);

  for (const { contract } of handlers) if (contract) usedAsContracts.add(contract);
  const contracts = [...new Set([...candidates, ...usedAsContracts])].flatMap((node) => {
    const chain = classChain(source, node);
    const [mark, owner] = nearestMark(source, chain, 'RpcContract');
    const isUsed = usedAsContracts.has(node);
    const isHidden = chain.some(
      (link) => isDeclaredOnly(link.node) || decoratorsOf(source, link.node).some(({ isOpaque }) => isOpaque),
    );
    // A subclass that is not abstract implements the contract.
    const isContract = mark
      ? owner === 0 || isUsed || hasModifier(node, ts.ModifierFlags.Abstract)
      : isUsed && isHidden;
    const isHandler = owner !== 0 && !isUsed && handlers.some((handler) => handler.node === node);
    return isContract && !isHandler ? [contractEntry(source, node, mark)] : [];
  });
  return { handlers, contracts };
}

function nearestMark(source: AppSource, chain: ChainLink[], name: string): [AppliedDecorator | undefined, number] {
  const marks = chain.map(({ node, args }) => ownDecorator(decoratorsOf(source, node, args), name));
  return [marks.find(Boolean), marks.findIndex(Boolean)];
}

function handlerOf(
  source: AppSource,
  chain: ChainLink[],
  isBase: boolean,
  contracts: Set<TS.Node>,
): ServedClass | undefined {
  const [{ node }] = chain;
  const [mark, owner] = nearestMark(source, chain, 'RpcHandler');
  const given = mark && (mark.args[0] ?? 'absent');
  const direct = typeof given === 'object' ? classOf(source, given) : undefined;
  const options = direct ? 'absent' : given;
  const contract = optionOf(source, options, 'contract');
  const entry = {
    node,
    name: writtenName(node) ?? 'default',
    options: identityOf(source, options),
    contract: (direct ?? (typeof contract === 'object' ? classOf(source, contract) : undefined))?.node,
  };
  if (mark) {
    const expose = optionOf(source, options, 'expose');
    const exposure =
      expose === 'absent' ? undefined : { upTo: owner, isCertain: constantText(source, expose) === 'all' };
    return { ...entry, methods: handlerMethods(source, chain, exposure) };
  }

  // Compiled code may have marked the class, or the app may pass an instance of it to `RpcServer.register`.
  if (contracts.has(node) || hasModifier(node, ts.ModifierFlags.Abstract)) return undefined;
  const mayBeMarked = chain.some((link) =>
    isDeclaredOnly(link.node)
      ? mayUseOwnPackage(source, link.node)
      : decoratorsOf(source, link.node, link.args).some(({ mayUseOwn }) => mayUseOwn),
  );
  const methods = handlerMethods(source, chain, mayBeMarked ? { upTo: chain.length, isCertain: false } : undefined);
  if (mayBeMarked ? methods.length === 0 : isBase || methods.every(({ isUncertain }) => isUncertain)) return undefined;
  return { ...entry, methods: methods.map((method) => ({ ...method, isUncertain: true })) };
}

function identityOf(source: AppSource, options: OptionValue): ClassEntry['options'] {
  return Object.fromEntries(
    IDENTITY_OPTIONS.map((name) => {
      const value = name === 'namespace' && isTextValue(source, options) ? options : optionOf(source, options, name);
      return [name, value === 'absent' ? null : constantText(source, value)];
    }),
  );
}

/** Follows the rules by which the server picks a handler's methods. `exposure` is what `expose: 'all'` covers. */
function handlerMethods(
  source: AppSource,
  chain: ChainLink[],
  exposure?: { upTo: number; isCertain: boolean },
): ServedMethod[] {
  const versions = chain.flatMap(({ node, args }, level) =>
    node.members
      .filter(
        (member) =>
          ts.isMethodDeclaration(member) && !hasModifier(member, ts.ModifierFlags.Static | ts.ModifierFlags.Abstract),
      )
      .filter((member) =>
        isDeclaredOnly(node) ? !isKnownPackage(source, node) : (member as TS.MethodDeclaration).body,
      )
      .map((member) => ({
        member: member as TS.MethodDeclaration,
        key: keyOf(source, member),
        level,
        applied: decoratorsOf(source, member, args),
      })),
  );
  const keys = new Set(versions.flatMap(({ key }) => key ?? []));
  const methods = [...keys].flatMap((key): ServedMethod[] => {
    const own = versions.filter((version) => version.key === key);
    const ignore = ownDecorator(
      own.flatMap(({ applied }) => applied),
      'RpcIgnore',
    );
    if (ignore && !ignore.isConditional) return [];
    const markOf = ({ applied }: (typeof own)[0]): AppliedDecorator | undefined =>
      ownDecorator(applied, 'RpcMethod', 'RpcSubscription');
    const isPublic = !key.startsWith('_') && !LIFECYCLE_HOOKS.includes(key);
    const marked = own.find(markOf);
    const exposed = own.findLast(({ level }) => isPublic && exposure && level <= exposure.upTo);
    const hidden = own.find(({ member, applied }) =>
      isDeclaredOnly(member) ? !LIFECYCLE_HOOKS.includes(key) : applied.some(({ isOpaque }) => isOpaque),
    );
    const version = marked ?? exposed ?? hidden;
    if (!version) return [];
    const mark = marked && markOf(marked);
    const isCertain =
      !ignore && ((mark && !mark.isConditional) || (exposed && exposure?.isCertain && !isDeclaredOnly(exposed.member)));
    return [
      {
        key,
        implementation: version.member.body && version.member,
        isUncertain: !isCertain,
        hasExplicitResult: mark ? optionOf(source, mark.args[0] ?? 'absent', 'result') !== 'absent' : !!hidden,
        mayStream: !isCertain || (mark ? mark.name === 'RpcSubscription' : !!hidden),
      },
    ];
  });
  return [...methods, ...hiddenMethods(source, chain, keys)];
}

/** The methods that a mixin from a package adds, which its type shows without a class. */
function hiddenMethods(source: AppSource, [{ node }]: ChainLink[], seen: Set<string>): ServedMethod[] {
  return publicMethods(source, node)
    .filter(
      ({ name, declarations = [] }) =>
        !seen.has(name) && declarations.some((each) => !ts.isClassLike(each.parent) && !isKnownPackage(source, each)),
    )
    .map(({ name }) => ({ key: name, isUncertain: true, hasExplicitResult: true, mayStream: true }));
}

function contractEntry(
  source: AppSource,
  node: TS.ClassLikeDeclaration,
  mark: AppliedDecorator | undefined,
): ServedClass {
  const options = mark && (mark.args[0] ?? 'absent');
  const listed = optionOf(source, options, 'methods');
  const methods = publicMethods(source, node).map(({ name: key }) => ({
    key,
    isUncertain: false,
    hasExplicitResult: optionOf(source, optionOf(source, listed, key), 'result') !== 'absent',
    mayStream: true,
  }));
  return { node, name: writtenName(node) ?? 'default', options: identityOf(source, options), methods };
}

function publicMethods(source: AppSource, node: TS.ClassLikeDeclaration): TS.Symbol[] {
  return instanceTypeOf(source, node)
    .getProperties()
    .filter(({ name, escapedName }) => !/^__[@#]/.test(String(escapedName)) && !LIFECYCLE_HOOKS.includes(name))
    .filter(
      ({ declarations = [] }) =>
        !declarations.some((each) => hasModifier(each, ts.ModifierFlags.NonPublicAccessibilityModifier)),
    )
    .filter((symbol) => signaturesOf(source, symbol).length > 0);
}

function keyOf(source: AppSource, member: TS.ClassElement): string | undefined {
  const { name } = member;
  return name && ts.isComputedPropertyName(name)
    ? constantText(source, { node: name.expression })
    : writtenName(member);
}
