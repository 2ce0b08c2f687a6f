import {
  Collection,
  Entity,
  type EntityManager,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
  type Ref,
  type Rel,
} from '@mikro-orm/core';
import { RpcContract, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';

@Entity()
export class Author {
  @PrimaryKey({ type: 'number' }) id!: number;
  @Property({ type: 'Date' }) born!: Date;
  @Property({ type: 'number' }) salary!: number;
  @Property({ type: 'string', hidden: true }) password!: string;
  @OneToMany(() => Book, 'author') books = new Collection<Book>(this);
}

@Entity()
export class Book {
  @PrimaryKey({ type: 'number' }) id!: number;
  @Property({ type: 'Date' }) printed!: Date;
  @ManyToOne(() => Author, { ref: true }) author!: Ref<Author>;
  @ManyToOne(() => Author) editor!: Rel<Author>;
}

interface PublicAuthor {
  id: number;
  born: Date;
}

export const database = {} as { em: EntityManager };

@RpcContract()
export abstract class BooksApi {
  abstract book(populates: boolean): Promise<Book>;
  abstract byline(populates: boolean): Promise<{ author: Ref<PublicAuthor> }>;
  abstract shelf(populates: boolean): Promise<{ books: Collection<Pick<Book, 'printed'>> }>;
}

@RpcHandler(BooksApi)
export class BooksRpc {
  @RpcMethod() book(populates: boolean) {
    return database.em.fork().findOneOrFail(Book, 1, { populate: populates ? ['author'] : [] });
  }
  @RpcMethod() byline(populates: boolean) {
    return this.book(populates);
  }
  @RpcMethod() shelf(populates: boolean) {
    return database.em.fork().findOneOrFail(Author, 1, { populate: populates ? ['books'] : [] });
  }
}
