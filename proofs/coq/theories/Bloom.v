(* The Bloom filter's rate, from the chance that some given bits are all clear. *)
From Veribloom Require Export Filters.

Definition size (cells : list Z) : Z := Z.of_nat (length cells).
Definition all_set (bits : Z -> bool) cells := one_if (forallb bits cells).
Definition all_clear (bits : Z -> bool) := all_set (fun p => negb (bits p)).
Definition fill (m : Z) (bits : Z -> bool) := mean (range m) (fun p => one_if (bits p)).

Lemma size_cons p cells : size (p :: cells) = (size cells + 1)%Z.
Proof. unfold size. cbn [length]. lia. Qed.

Lemma size_range m cells : (0 < m)%Z -> distinct m cells -> (0 <= size cells <= m)%Z.
Proof.
  intros M [N I]. pose proof (NoDup_incl_length N I) as L.
  unfold range in L. rewrite map_length, seq_length in L. unfold size. lia.
Qed.

Lemma all_set_member bits cells p : In p cells ->
  all_set bits cells == one_if (bits p) * all_set bits cells.
Proof.
  intros P. unfold all_set. destruct (forallb bits cells) eqn:E; [| simpl; ring].
  rewrite forallb_forall in E. now rewrite E.
Qed.

Lemma all_set_cons bits p cells : all_set bits (p :: cells) == one_if (bits p) * all_set bits cells.
Proof. apply one_if_and. Qed.

Lemma one_if_not b : one_if (negb b) == 1 - one_if b.
Proof. now destruct b. Qed.

Lemma bloom_fill m k n :
  rate (bloom m k) n == expect (bloom m k) n (fun bits => pow (fill m bits) k).
Proof. rewrite rate_expect. apply expect_proper. intro. apply mean_all. Qed.

Lemma chance_all_clear m k n cells : (0 < m)%Z -> distinct m cells ->
  expect (bloom m k) n (fun bits => all_clear bits cells) == pow (1 - #(size cells) / #m) (k * n).
Proof.
  intros M D. pose proof (Z_positive m M). rewrite <- pow_pow. induction n.
  - rewrite expect_O. clear D. now induction cells.
  - cbn [pow]. rewrite expect_S, <- IHn. unfold expect. rewrite <- mean_scale.
    apply mean_ext. intros stored _. generalize (filled (bloom m k) stored). intros bits. simpl.
    rewrite (mean_ext _ _ (fun x => one_if (forallb
      (fun p => negb (among cells p)) x) * all_clear bits cells)).
    + rewrite mean_scale_r, mean_all, (mean_cases m cells _ 0 1 M D).
      * apply Qmult_comp; [| easy]. apply pow_proper; [| easy]. unfold count, size. field. lra.
      * intros p P. now destruct (among_spec cells p).
      * intros p [[P _]%NoDup_cons_iff _]. now destruct (among_spec cells p).
    + intros x _. unfold all_clear, all_set. rewrite <- one_if_and.
      enough (E : forall a b, a = b -> one_if a == one_if b); [apply E | now intros a b ->].
      apply eq_true_iff_eq. rewrite andb_true_iff, !forallb_forall. fold (among x). split.
      * intros All.
        split; intros p P; [destruct (among_spec cells p) as [C |]; [| easy] | rename P into C];
          specialize (All p C); fold (among x p) in All; now destruct (among_spec x p).
      * intros [Missed Clear] p P. fold (among x p).
        destruct (among_spec x p) as [X |]; [| now apply Clear].
        specialize (Missed p X). now destruct (among_spec cells p).
Qed.

(* Multiplying by the fill is adding one more position to the query. *)
Lemma expect_fill m k n f :
  expect (bloom m k) n (fun bits => fill m bits * f bits)
  == mean (range m) (fun p => expect (bloom m k) n (fun bits => one_if (bits p) * f bits)).
Proof.
  unfold expect. rewrite (mean_swap (range m)). apply mean_ext. intros. now rewrite mean_scale_r.
Qed.

(* If c(i) is the chance that i given bits are clear, `next` is m times the chance that they are
   and that one random position is set. `matches` does that for each of q positions. *)
Definition next (m : Z) (c : Z -> Q) (i : Z) : Q := (#m - #i) * (c i - c (i + 1)%Z).

Fixpoint matches (m : Z) (q : nat) (c : Z -> Q) : Q :=
  match q with O => c 0%Z | S q => matches m q (next m c) end.

Lemma expect_matches m k n q : (0 < m)%Z -> forall w c,
  (forall cells, distinct m cells ->
     expect (bloom m k) n (fun bits => all_clear bits cells * w bits) == c (size cells)) ->
  expect (bloom m k) n (fun bits => pow (#m * fill m bits) q * w bits) == matches m q c.
Proof.
  intros M. pose proof (Z_positive m M). induction q; intros w c C; [apply (C []), distinct_nil |].
  cbn [matches]. rewrite <- (IHq (fun bits => #m * fill m bits * w bits)).
  { apply expect_proper. intro. simpl. ring. }
  intros cells D.
  transitivity (expect (bloom m k) n
    (fun bits => fill m bits * (#m * all_clear bits cells * w bits))).
  { apply expect_proper. intro. ring. }
  rewrite expect_fill, (mean_cases m cells _ 0 (#m * c (size cells) + - #m * c
    (size cells + 1)%Z) M D).
  - unfold next, count. fold (size cells). field. lra.
  - intros p P. rewrite <- (expect_const (bloom m k) n 0) by (simpl; auto).
    apply expect_proper. intros bits. unfold all_clear. rewrite (all_set_member _ _ p P).
    destruct (bits p); simpl; ring.
  - intros p P. rewrite <- (size_cons p), <- !C, <- expect_linear by easy.
    apply expect_proper. intros bits. unfold all_clear. rewrite all_set_cons, one_if_not. ring.
Qed.

Lemma bloom_matches m k n c : (0 < m)%Z ->
  (forall i, (0 <= i <= m)%Z -> c i == pow (1 - #i / #m) (k * n)) ->
  rate (bloom m k) n == matches m k c / pow #m k.
Proof.
  intros M C. pose proof (pow_positive _ k (Z_positive m M)).
  rewrite bloom_fill, <- (expect_matches m k n k M (fun _ => 1)).
  - unfold expect, Qdiv. rewrite <- mean_scale_r. apply mean_ext. intros. rewrite pow_mul. field.
    lra.
  - intros cells D. setoid_rewrite Qmult_1_r. rewrite C by now apply size_range.
    now apply chance_all_clear.
Qed.

Lemma one_hash m n : (0 < m)%Z -> rate (bloom m 1) n == 1 - pow (1 - 1 / #m) n.
Proof.
  intros M. pose proof (Z_positive m M).
  rewrite (bloom_matches m 1 n (fun i => pow (1 - #i / #m) n) M) by (intros;
    now rewrite Nat.mul_1_l).
  simpl. unfold next. simpl. change #0 with 0. change #1 with 1.
  setoid_replace (1 - 0 / #m) with 1 by (field; lra). rewrite pow_one. field. lra.
Qed.

Theorem familiar_formula_is_never_above m k n : (0 < m)%Z ->
  pow (1 - pow (1 - 1 / #m) (k * n)) k <= rate (bloom m k) n.
Proof.
  intros M. rewrite bloom_fill.
  setoid_replace (1 - pow (1 - 1 / #m) (k * n)) with (expect (bloom m k) n (fill m)).
  { apply mean_pow; [simpl; auto |]. intros. apply mean_range; auto using one_if_range. }
  transitivity (expect (bloom m k) n (fun bits => fill m bits * 1));
    [| now setoid_rewrite Qmult_1_r].
  rewrite expect_fill, <- (mean_const (range m) (1 - _)) by auto. apply mean_ext. intros p P.
  rewrite <- (chance_all_clear m k n [p]) by auto using distinct_cons, distinct_nil.
  transitivity (expect (bloom m k) n (fun bits => 1 * 1 + -1 * all_clear bits [p])).
  - rewrite expect_linear, expect_const by (simpl; auto). ring.
  - apply expect_proper. intros bits. unfold all_clear, all_set. simpl. now destruct (bits p).
Qed.

Theorem digest_adds_its_floor F n : keys F <> [] ->
  rate (digested F) n <= rate F n + #(Z.of_nat n) / #(2 ^ 64).
Proof.
  intros K. unfold digested. assert (D : (1 <= 2 ^ 64)%Z) by easy. revert D. generalize (2 ^ 64)%Z.
  intros d D. eapply Qle_trans; [apply rate_either; [apply bloom_growing; lia | easy] |].
  rewrite one_hash by lia. apply Z_le in D. change #1 with 1 in D.
  assert (X : 0 <= 1 / #d <= 1) by (split; [apply Qle_shift_div_l | apply Qle_shift_div_r]; lra).
  enough (1 - pow (1 - 1 / #d) n <= #(Z.of_nat n) * (1 / #d)) by (unfold Qdiv in *; lra).
  induction n; [simpl; change #0 with 0; lra |].
  rewrite Nat2Z.inj_succ, <- Z.add_1_l. push. change #1 with 1. cbn [pow].
  pose proof (pow_le (1 - 1 / #d) 1 n ltac:(lra)) as P. rewrite pow_one in P. nra.
Qed.
