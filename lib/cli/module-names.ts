import { docComment, NameScope, pascalCase, withoutUpperSnake } from './source-text.js';

/** The names that the generated file itself uses, and that a generated type must not shadow. */
const RESERVED_NAMES = 'Array Function Object Observable Promise Reflect RpcContract RpcError Symbol'.split(' ');

interface GivenName {
  wanted: string;
  name: string;
  isClass: boolean;
}

/**
 * The exported names of a generated module. Apps import the names that earlier releases gave, so a module is planned
 * twice: first as those releases did, and then with that plan as `earlier`. No earlier name is lost or changes its meaning.
 */
export class ModuleNames {
  private readonly given = new Map<string, GivenName>();
  private readonly scope: NameScope;

  constructor(private readonly earlier?: ModuleNames) {
    this.scope = new NameScope([...RESERVED_NAMES, ...[...(earlier?.given.values() ?? [])].map(({ name }) => name)]);
  }

  get isEarlierPlan(): boolean {
    return this.earlier === undefined;
  }

  spell(text: string, otherwise: string): string {
    return pascalCase(this.earlier ? withoutUpperSnake(text) : text, otherwise);
  }

  /** `id` tells what is named, and is the same in both plans. */
  claim(id: string, wanted: string, kind: 'type' | 'class'): string {
    const before = this.earlier?.given.get(id);
    const name = before?.wanted === wanted ? before.name : this.scope.claim(wanted);
    this.given.set(id, { wanted, name, isClass: kind === 'class' });
    return name;
  }

  wasNamed(id: string): boolean {
    return this.earlier?.given.has(id) ?? false;
  }

  /** A built-in class, such as `Date`, which a schema named `Date` or `DATE` hides. */
  builtIn(name: string): string {
    const given = [...(this.earlier ?? this).given.values()];
    return given.some((each) => each.name.toLowerCase() === name.toLowerCase()) ? `globalThis.${name}` : name;
  }

  aliases(): string[] {
    return [...this.given].flatMap(([id, { name, isClass }]) => {
      const old = this.earlier?.given.get(id)?.name ?? name;
      if (old === name) return [];
      const declarations = [`export type ${old} = ${name};`, ...(isClass ? [`export const ${old} = ${name};`] : [])];
      return declarations.map((line) => docComment([`@deprecated Use \`${name}\`.`]) + line).join('\n');
    });
  }
}
