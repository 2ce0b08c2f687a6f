import 'reflect-metadata';

/** Metadata under a string key, which two copies of this package both find. */
export class MetadataKey<Value> {
  private readonly key: string;

  constructor(name: string) {
    this.key = `nestjs-jsonrpc:${name}`;
  }

  /** Also finds what a parent class has. */
  get(target: object, property?: string | symbol): Value | undefined {
    return Reflect.getMetadata(this.key, target, property!) as Value | undefined;
  }

  getOwn(target: object, property?: string | symbol): Value | undefined {
    return Reflect.getOwnMetadata(this.key, target, property!) as Value | undefined;
  }

  set(value: Value, target: object, property?: string | symbol): void {
    Reflect.defineMetadata(this.key, value, target, property!);
  }
}
