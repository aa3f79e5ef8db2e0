(* The formulas of spec/sizing.md, and that they are the rates. *)
From Veribloom Require Export Bloom.

Definition of_nat (n : nat) : Q := #(Z.of_nat n).

Fixpoint choose (n j : nat) : Q :=
  match n, j with
  | _, O => 1
  | O, S _ => 0
  | S n, S j => choose n j + choose n (S j)
  end.

Fixpoint factorial (n : nat) : Q := match n with O => 1 | S n => of_nat (S n) * factorial n end.

Fixpoint stirling (k j : nat) : Q :=
  match k, j with
  | O, O => 1
  | O, S _ | S _, O => 0
  | S k, S j => stirling k j + of_nat (S j) * stirling k (S j)
  end.

(* `seq a c` is the c numbers from a on. *)
Definition R (m k n : nat) : Q :=
  sum (seq 1 (Nat.min k m)) (fun j =>
    choose m j * factorial j * stirling k j / pow (of_nat m) k *
    sum (seq 0 (j + 1)) (fun i => pow (-1) i * choose j i * pow (1 - of_nat i / of_nat m) (k * n))).

Definition W (k L : nat) : Q :=
  if (k =? 8)%nat then 1 - pow (63 / 64) L
  else 1 - 127 / 64 * pow (63 / 64) (2 * L) + 63 / 64 * pow (62 / 64) (2 * L).

Lemma of_nat_S n : of_nat (S n) == of_nat n + 1.
Proof. unfold of_nat. rewrite Nat2Z.inj_succ, <- Z.add_1_r. now push. Qed.

Lemma choose_O n : choose n 0 = 1.
Proof. now destruct n. Qed.

Lemma choose_beyond n : forall j, (n < j)%nat -> choose n j == 0.
Proof. induction n; intros [| j] L; try easy. simpl. now rewrite !IHn by lia. Qed.

Lemma stirling_beyond k : forall j, (k < j)%nat -> stirling k j == 0.
Proof. induction k; intros [| j] L; try easy. simpl. rewrite !IHk by lia. ring. Qed.

Lemma choose_S n : forall j, choose n (S j) * of_nat (S j) == (of_nat n - of_nat j) * choose n j.
Proof.
  induction n; intros [| j]; cbn [choose]; try (change (of_nat 0) with 0; ring).
  - specialize (IHn O). rewrite choose_O, !of_nat_S in *. change (of_nat 0) with 0 in *. lra.
  - pose proof (IHn j). pose proof (IHn (S j)). rewrite !of_nat_S in *. lra.
Qed.

(* The step of Pascal's triangle, and of Stirling's, under a sum. *)
Lemma sum_triangle q (g a b : nat -> Q) :
  g O == b O -> (forall j, g (S j) == a j + b (S j)) -> b q == 0 ->
  sum (seq 0 (S q)) g == sum (seq 0 q) (fun j => a j + b j).
Proof.
  intros First Step Last.
  enough (sum (seq 0 (S q)) g == sum (seq 0 q) (fun j => a j + b j) + b q) by lra. clear Last.
  induction q; [simpl; lra |]. rewrite seq_S, sum_app, IHq, seq_S, sum_app. simpl. rewrite Step.
  ring.
Qed.

(* Inclusion and exclusion: the chance that j given bits are set, and c others clear. *)
Definition alternating (m : Z) (throws j : nat) (c : Z) : Q :=
  sum (seq 0 (S j)) (fun i => pow (-1) i * choose j i * pow (1 - #(c + Z.of_nat i) / #m) throws).

Lemma chance_all_set m k n set : (0 < m)%Z -> forall clear, distinct m (set ++ clear) ->
  expect (bloom m k) n (fun bits => all_set bits set * all_clear bits clear)
  == alternating m (k * n) (length set) (size clear).
Proof.
  intros M. induction set as [| p set IH]; intros clear D.
  - unfold alternating, all_set. simpl. setoid_rewrite Qmult_1_l.
    rewrite chance_all_clear, Z.add_0_r by easy. ring.
  - transitivity (1 * alternating m (k * n) (length set) (size clear)
                  + -1 * alternating m (k * n) (length set) (size (p :: clear))).
    + destruct D as [N I]. rewrite <- !IH, <- expect_linear.
      * apply expect_proper. intro. unfold all_clear. rewrite !all_set_cons, one_if_not. ring.
      * split; [apply (NoDup_Add (Add_app p set clear)); apply NoDup_cons_iff in N; tauto |].
        intros x X. apply I. simpl. rewrite in_app_iff in *. simpl in X. tauto.
      * split; [now apply NoDup_cons_iff in N | now apply incl_cons_inv in I].
    + unfold alternating. rewrite <- !sum_scale, <- sum_add, size_cons. cbn [length].
      rewrite (sum_ext (seq 0 (S (length set))) _ _ (fun _ _ => Qplus_comm _ _)).
      symmetry. apply sum_triangle.
      * rewrite !choose_O. ring.
      * intros i.
        replace (size clear + 1 + Z.of_nat i)%Z with (size clear + Z.of_nat (S i))%Z by lia.
        cbn [choose pow]. ring.
      * rewrite choose_beyond by lia. ring.
Qed.

(* The queries of q positions, grouped by their number j of distinct ones. *)
Lemma expect_stirling m k n q : (0 < m)%nat -> let M := Z.of_nat m in forall w f,
  (forall cells, distinct M cells ->
     expect (bloom M k) n (fun bits => all_set bits cells * w bits) == f (length cells)) ->
  expect (bloom M k) n (fun bits => pow (#M * fill M bits) q * w bits)
  == sum (seq 0 (S q)) (fun j => choose m j * factorial j * stirling q j * f j).
Proof.
  intros Positive M. assert (P : (0 < M)%Z) by lia. pose proof (Z_positive M P).
  induction q; intros w f F.
  { simpl. rewrite choose_O, (F [] (distinct_nil M)). simpl. ring. }
  transitivity (expect (bloom M k) n
    (fun bits => pow (#M * fill M bits) q * (#M * fill M bits * w bits))).
  { apply expect_proper. intro. simpl. ring. }
  rewrite (IHq _ (fun j => (#M - of_nat j) * f (S j) + of_nat j * f j)).
  - setoid_rewrite Qmult_plus_distr_r. symmetry. apply sum_triangle.
    + change (of_nat 0) with 0. simpl. ring.
    + intros j. cbn [stirling factorial]. rewrite !Qmult_assoc, choose_S. unfold of_nat, M. ring.
    + rewrite stirling_beyond by lia. ring.
  - intros cells D.
    transitivity (expect (bloom M k) n
      (fun bits => fill M bits * (#M * all_set bits cells * w bits))).
    { apply expect_proper. intro. ring. }
    rewrite expect_fill, (mean_cases M cells _ (#M * f (length cells)) (#M * f (S
      (length cells))) P D).
    + unfold count, of_nat. field. lra.
    + intros p I. rewrite <- F by easy. unfold expect. rewrite <- mean_scale. apply mean_ext.
      intros. rewrite (all_set_member _ _ p I) at 2. ring.
    + intros p I. rewrite <- (F _ I). unfold expect. rewrite <- mean_scale. apply mean_ext.
      intros. rewrite all_set_cons. ring.
Qed.

Theorem bloom_rate_is_R m k n :
  (0 < m)%nat -> (0 < k)%nat -> rate (bloom (Z.of_nat m) k) n == R m k n.
Proof.
  intros M K. set (z := Z.of_nat m). pose proof (pow_positive _ k (Z_positive z ltac:(lia))).
  transitivity (/ pow #z k * expect (bloom z k) n (fun bits => pow (#z * fill z bits) k * 1)).
  { rewrite bloom_fill. unfold expect. rewrite <- mean_scale. apply mean_ext. intros.
    rewrite pow_mul. field. lra. }
  unfold z. rewrite (expect_stirling m k n k M _ (fun j => alternating z (k * n) j 0)).
  2: { intros cells D. apply (chance_all_set z k n cells ltac:(lia) []). now rewrite app_nil_r. }
  rewrite <- sum_scale. cbn [seq sum].
  replace (seq 1 k) with (seq 1 (Nat.min k m + (k - Nat.min k m))) by (f_equal; lia).
  replace (stirling k 0) with 0 by now destruct k.
  rewrite seq_app, sum_app, (sum_ext (seq (1 + _) _) _ (fun _ => 0)), sum_const.
  - ring_simplify. apply sum_ext. intros j _. rewrite Nat.add_1_r.
    unfold alternating, of_nat, Qdiv, z. cbn [Z.add]. ring.
  - intros j J%in_seq. rewrite choose_beyond by lia. ring.
Qed.

Lemma word_rate k L : (k = 8 \/ k = 16)%nat -> rate (bloom 64 (k / 8)) L == W k L.
Proof.
  intros [-> | ->]; unfold W; cbn [Nat.eqb]; [now rewrite (one_hash 64) |].
  rewrite (bloom_matches 64 2 L (fun i => pow (#(64 - i) / 64) (2 * L)));
    [| easy | intros; apply pow_proper; [push; field | easy]].
  generalize (2 * L)%nat. intros t. cbn [matches]. unfold next. cbn [Z.add Z.sub Z.opp Z.pos_sub].
  change (pow (#64 / 64) t) with (pow (64 / 64) t). setoid_replace (64 / 64) with 1 by easy.
  rewrite pow_one. simpl. unfold inject_Z. field.
Qed.

Theorem blocked_rate_is_mean_of_W b k n : (0 < b)%Z -> (k = 8 \/ k = 16)%nat ->
  rate (blocked b k) n == over_loads b n (fun L => pow (W k L) 8).
Proof.
  intros B K. unfold blocked.
  rewrite rate_split by (easy || now apply block_growing, bloom_growing).
  apply over_loads_proper. intros L. now rewrite rate_block, word_rate.
Qed.

Lemma same_spec e f : same e f = true <-> e = f.
Proof.
  destruct e, f. unfold same. simpl. rewrite andb_true_iff, !Z.eqb_eq. intuition congruence.
Qed.

Lemma moved_twice b offset e : (0 <= fst e < b)%Z -> moved b offset (moved b offset e) = e.
Proof.
  destruct e as [i x]. unfold moved. simpl. intros. f_equal.
  rewrite Zminus_mod_idemp_r, <- (Z.mod_small i b) at 1 by easy. rewrite (Z.mod_small i b) by easy.
  replace (offset x - (offset x - i))%Z with i by ring. now apply Z.mod_small.
Qed.

Lemma chance_same b f e : (0 <= fst e < b)%Z -> (0 <= snd e < f)%Z ->
  mean (list_prod (range b) (range f)) (fun x => one_if (same e x)) == / #b * / #f.
Proof.
  intros. rewrite mean_prod, <- (mean_equal b (fst e)), <- (mean_equal f (snd e)) by easy.
  rewrite <- mean_scale_r. apply mean_ext. intros i _. rewrite <- mean_scale. apply mean_ext.
  intros x _. unfold same. simpl. now rewrite one_if_and, (Z.eqb_sym i), (Z.eqb_sym x).
Qed.

Theorem cuckoo_rate_is_bounded b f offset insert n : (0 < b)%Z -> (0 < f)%Z ->
  invents_nothing b offset insert ->
  rate (cuckoo b f offset insert) n <= 2 * of_nat n / (#b * #f).
Proof.
  intros B F Insert. set (C := cuckoo b f offset insert). set (other := moved b offset).
  assert (Twice : forall x, In x (keys C) -> other (other x) = x).
  { intros [i x] [I%in_range _]%in_prod_iff. now apply moved_twice. }
  assert (Held : forall stored, incl stored (keys C) -> forall e, In e (snd (filled C stored)) ->
                 exists x, In x stored /\ (e = x \/ e = other x)).
  { induction stored as [| new stored IH]; [easy |]. intros [_ I]%incl_cons_inv e E.
    apply Insert in E as (old & [<- | Old] & E); [exists new; simpl; tauto |].
    destruct (IH I old Old) as (x & X & Is). exists x. split; [now right |].
    fold other in E. destruct Is, E; subst e old; rewrite ?Twice; auto. }
  apply Qle_trans with (of_nat n * (/ #b * / #f + / #b * / #f)).
  2: { unfold Qdiv. rewrite Qinv_mult_distr. lra. }
  apply (rate_union C (fun q x => same q x || same (other q) x)); [simpl; auto | |].
  - intros stored q I Q Found. apply existsb_exists. apply orb_true_iff in Found.
    assert (exists e, In e (snd (filled C stored)) /\ (q = e \/ other q = e)) as (e & E & Is).
    { destruct Found as [(e & ? & ?%same_spec)%existsb_exists
        | (e & ? & ?%same_spec)%existsb_exists]; eauto. }
    destruct (Held stored I e E) as (x & X & Of). exists x. split; [easy |].
    rewrite orb_true_iff, !same_spec. pose proof (Twice q Q). pose proof (Twice x (I x X)).
    destruct Is, Of; (left; congruence) || (right; congruence).
  - intros [i x] [I%in_range X%in_range]%in_prod_iff.
    rewrite <- (chance_same b f (i, x)) at 1 by easy.
    rewrite <- (chance_same b f (other (i, x))), <- mean_add by (easy || now apply Z.mod_pos_bound).
    apply mean_le. intros e _. now destruct (same (i, x) e), (same _ e).
Qed.
