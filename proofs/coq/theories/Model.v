(* What the theorems mean: filters, their outcomes, and a rate as a count of outcomes.
   No formula for a rate appears here. This file holds definitions alone, and is to be read. *)
From Coq Require Export ZArith QArith List Bool.
Export ListNotations.

(* A key is known by what the hash draws for it. `keys` lists the possible draws, which are
   equally likely and independent from key to key. That is the one assumption about the hash. *)
Record filter := {
  key : Type;
  state : Type;
  keys : list key;
  empty : state;
  add : key -> state -> state;
  contains : state -> key -> bool
}.

(* 0, 1, ..., m - 1 *)
Definition range (m : Z) : list Z := map Z.of_nat (seq 0 (Z.to_nat m)).

(* Every sequence of n choices. *)
Fixpoint sequences {A} (n : nat) (choices : list A) : list (list A) :=
  match n with
  | O => [[]]
  | S n => map (fun '(first, rest) => first :: rest) (list_prod choices (sequences n choices))
  end.

(* An outcome is the draws of n stored keys, and those of a query that is none of them. *)
Definition outcomes (F : filter) (n : nat) := list_prod (sequences n (keys F)) (keys F).

Definition filled (F : filter) (stored : list (key F)) := fold_right (add F) (empty F) stored.

Definition false_positive (F : filter) (outcome : list (key F) * key F) : bool :=
  contains F (filled F (fst outcome)) (snd outcome).

Definition count {A} (items : list A) : Q := inject_Z (Z.of_nat (length items)).

Definition rate (F : filter) (n : nat) : Q :=
  count (List.filter (false_positive F) (outcomes F n)) / count (outcomes F n).

(* m bits. A key is k positions, which may repeat. *)
Definition bloom (m : Z) (k : nat) : filter := {|
  keys := sequences k (range m);
  empty := fun _ : Z => false;
  add positions bits := fun p => existsb (Z.eqb p) positions || bits p;
  contains bits positions := forallb bits positions
|}.

(* Several copies of F, of which each key picks one. *)
Definition split (F : filter) (parts : Z) : filter := {|
  keys := list_prod (range parts) (keys F);
  empty := fun _ : Z => empty F;
  add x copies := fun i => if (fst x =? i)%Z then add F (snd x) (copies i) else copies i;
  contains copies x := contains F (copies (fst x)) (snd x)
|}.

(* Each key goes into both F and G, and a lookup joins their answers with `andb` or `orb`. *)
Definition joined (join : bool -> bool -> bool) (F G : filter) : filter := {|
  keys := list_prod (keys F) (keys G);
  empty := (empty F, empty G);
  add x s := (add F (fst x) (fst s), add G (snd x) (snd s));
  contains s x := join (contains F (fst s) (fst x)) (contains G (snd s) (snd x))
|}.

(* A block is a row of 1 + more words. Each is a tiny Bloom filter, and all must match. *)
Fixpoint block (word : filter) (more : nat) : filter :=
  match more with O => word | S more => joined andb word (block word more) end.

(* Blocks of eight words of 64 bits. A key picks one block, and k / 8 bits in each word of it. *)
Definition blocked (blocks : Z) (k : nat) : filter := split (block (bloom 64 (k / 8)) 7) blocks.

(* A cuckoo filter's entry, like its key, is a bucket and a fingerprint. *)
Definition entry : Type := Z * Z.

Definition moved (buckets : Z) (offset : Z -> Z) (e : entry) : entry :=
  ((offset (snd e) - fst e) mod buckets, snd e)%Z.

Definition same (e f : entry) : bool := (fst e =? fst f)%Z && (snd e =? snd f)%Z.

(* A rule for inserts. It may differ from one add to the next, as the choice of kicks does. *)
Definition insertion : Type := nat -> entry -> list entry -> list entry.

(* The state is the number of adds so far, and the table of entries. *)
Definition cuckoo (buckets fingerprints : Z) (offset : Z -> Z) (insert : insertion) : filter := {|
  keys := list_prod (range buckets) (range fingerprints);
  empty := (O, []);
  add e s := (S (fst s), insert (fst s) e (snd s));
  contains s e := existsb (same e) (snd s) || existsb (same (moved buckets offset e)) (snd s)
|}.

(* An insert may kick, refuse or reorder as it likes, if each entry that it leaves is the new one
   or an old one, in the same bucket or in its other one. *)
Definition invents_nothing buckets offset (insert : insertion) : Prop :=
  forall adds new table e, In e (insert adds new table) ->
  exists old, In old (new :: table) /\ (e = old \/ e = moved buckets offset old).

(* F behind a 64-bit digest: a query also matches if it has the digest of a stored key. *)
Definition digested (F : filter) : filter := joined orb (bloom (2 ^ 64) 1) F.

(* The promise of a constructor. *)
Definition keeps (F : filter) (capacity : Z) (error_rate : Q) : Prop :=
  forall n, (Z.of_nat n <= capacity)%Z -> rate (digested F) n <= error_rate.
