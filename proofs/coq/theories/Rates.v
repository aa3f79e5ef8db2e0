(* The sums that rates.py writes down are the counted rates. *)
From Veribloom Require Export Rounding Formulas.

(* `terms` describes F if it gives its rate at every number of keys. *)
Definition describes (f : Z -> list (Z * Z) * Z * Z * Z) (F : filter) : Prop :=
  keys F <> [] /\ exists terms bottom scale, forall n,
    f (Z.of_nat n) = (terms, bottom, Z.of_nat n, scale) /\ denotes (f (Z.of_nat n)) (rate F n).

Lemma describes_denotes f F n : describes f F -> (0 <= n)%Z -> denotes (f n) (rate F (Z.to_nat n)).
Proof. intros (_ & ? & ? & ? & D) N. rewrite <- (Z2Nat.id n N) at 1. apply D. Qed.

Definition dot (start : Z) (weights : list Z) (c : Z -> Q) : Q :=
  sum (enumerate start weights) (fun t => #(snd t) * c (fst t)).

Lemma dot_step m c weights : forall start before,
  dot start (map (fun '(fewer, same) => (same - fewer)%Z)
    (pairwise (before :: map (fun '(i, weight) => ((m - i) * weight)%Z)
      (enumerate start weights) ++ [0%Z]))) c
  == dot start weights (next m c) - #before * c start.
Proof.
  unfold dot, pairwise. induction weights as [| w weights IH]; intros.
  - cbn -[Z.sub]. push. change #0 with 0. ring.
  - specialize (IH (start + 1)%Z ((m - start) * w)%Z). cbn [tl] in IH.
    cbn [enumerate map app tl]. set (ways := map _ _ ++ _) in *.
    change (combine (before :: ?x :: ways) (?x :: ways))
      with ((before, x) :: combine (x :: ways) ways).
    cbn [enumerate map sum fst snd]. rewrite IH. unfold next. push. ring.
Qed.

Lemma enumerate_from l : forall start t, In t (enumerate start l) -> (start <= fst t)%Z.
Proof. induction l; simpl; intros start t; [easy |]. intros [<- | I%IHl]; simpl; lia. Qed.

Lemma bloom_describes m k :
  (0 < m)%Z -> (0 <= k)%Z -> describes (rates_bloom m k) (bloom m (Z.to_nat k)).
Proof.
  intros M K. split; [simpl; auto |]. unfold rates_bloom. set (weights := fold_left _ _ _).
  assert (Dot : forall c, dot 0 weights c == matches m (Z.to_nat k) c).
  { unfold weights, Py.range. clear weights. induction (Z.to_nat k) as [| q IH]; intros c.
    - unfold dot. simpl. change #1 with 1. ring.
    - rewrite seq_S, map_app, fold_left_app. cbn [map fold_left matches].
      rewrite dot_step, IH. change #0 with 0. ring. }
  do 3 eexists. intros n. split; [reflexivity |]. split.
  - assert (0 < m ^ k)%Z by now apply Z.pow_pos_nonneg. do 3 (split; [lia |]).
    intros t ([i w] & <- & I%enumerate_from)%in_map_iff. simpl in *.
    split; [apply Z.pow_nonneg | apply Z.pow_le_mono_l]; lia.
  - rewrite (bloom_matches m _ n (fun i => pow (#(Z.max (m - i) 0 ^ k) / #(m ^ k)) n) M).
    + rewrite <- Dot, (pow_to_nat m k), Nat2Z.id by easy. apply Qdiv_comp; [| easy].
      unfold powers, dot. rewrite sum_map. apply sum_ext. now intros [i w] _.
    + intros i I. rewrite Z.max_l, !pow_to_nat, <- pow_div, pow_pow by lia.
      apply pow_proper; [| easy]. apply Z_positive in M. push. field. lra.
Qed.

Lemma split_describes f F parts : (0 < parts)%Z -> describes f F ->
  describes (fun n => rates_split (f n) parts) (split F parts).
Proof.
  intros P (K & terms & bottom & scale & D). split; [simpl; auto |]. do 3 eexists. intros n.
  destruct (D n) as [E Denotes]. rewrite E in *. destruct Denotes as [(B & N & S & T) _].
  split; [reflexivity |]. split.
  - do 3 (split; [nia |]). intros t ([w top] & <- & I%T)%in_map_iff. simpl in *. nia.
  - apply Z_positive in B, S. pose proof (Z_positive _ P). rewrite rate_split, Nat2Z.id by easy.
    transitivity (over_loads parts n (fun L => sum terms
      (fun t => #(fst t) / #scale * pow (#(snd t) / #bottom) L))).
    + apply over_loads_proper. intros L. destruct (D L) as [E' V]. rewrite E' in V.
      destruct V as [_ ->]. rewrite Nat2Z.id. unfold powers, Qdiv at 1.
      rewrite Qmult_comm, <- sum_scale. apply sum_ext. intros. field. lra.
    + rewrite over_loads_powers. unfold powers. rewrite sum_map. symmetry. unfold Qdiv at 1.
      rewrite Qmult_comm, <- sum_scale. apply sum_ext. intros [w top] _. cbn [fst snd].
      setoid_replace (#((parts - 1) * bottom + top) / #(parts * bottom))
        with (1 - (1 - #top / #bottom) / #parts) by (push; change #1 with 1; field; lra).
      field. lra.
Qed.

(* The pairs (i, j) of a term a^i b^j in the eighth power of W. *)
Definition exponents (k : nat) : list (nat * nat) :=
  flat_map (fun i => map (pair i) (seq 0 (if (k =? 8)%nat then 1 else 9 - i))) (seq 0 9).

Lemma block_terms_expand k L : (k = 8 \/ k = 16)%nat ->
  pow (W k L) 8 == powers (rates__block_terms (Z.of_nat k)) (64 ^ Z.of_nat k) L / #(64 ^ 8).
Proof.
  intros K. set (a := pow (63 / 64) (k / 8)). set (b := pow (62 / 64) (k / 8)).
  set (pairs := combine (rates__block_terms (Z.of_nat k)) (exponents k)).
  assert (Terms : rates__block_terms (Z.of_nat k) = map fst pairs)
    by (destruct K as [-> | ->]; vm_compute; reflexivity).
  assert (Tops : forallb (fun '((_, top), (i, j)) =>
    Qeq_bool (#top / #(64 ^ Z.of_nat k)) (pow a i * pow b j)) pairs = true)
    by (destruct K as [-> | ->]; vm_compute; reflexivity).
  rewrite forallb_forall in Tops. unfold powers. rewrite Terms, sum_map.
  rewrite (sum_ext _ _
    (fun t => #(fst (fst t)) * pow (pow a L) (fst (snd t)) * pow (pow b L) (snd (snd t)))).
  - setoid_replace (W k L)
      with (if (k =? 8)%nat then 1 - pow a L else 1 - 127 / 64 * pow a L + 63 / 64 * pow b L)
      by (unfold W, a, b; destruct K as [-> | ->]; cbn [Nat.eqb];
          now rewrite !pow_pow, ?Nat.mul_1_l).
    generalize (pow a L) (pow b L). clear Terms Tops a b. intros x y.
    change #(64 ^ 8) with 281474976710656.
    destruct K as [-> | ->]; vm_compute in pairs; unfold pairs;
      cbn [Nat.eqb sum pow fst snd]; unfold inject_Z; field.
  - intros [[w top] [i j]] I%Tops%Qeq_bool_iff. cbn [fst snd].
    rewrite I, pow_mul, !pow_pow, (Nat.mul_comm L i), (Nat.mul_comm L j). ring.
Qed.

Lemma blocked_describes b k : (0 < b)%Z -> (k = 8 \/ k = 16)%Z ->
  describes (rates_blocked b k) (blocked b (Z.to_nat k)).
Proof.
  intros B K. apply (split_describes (fun n => (_, _, n, _)) _ b B).
  split; [now apply block_growing, bloom_growing |]. do 3 eexists. intros n.
  split; [reflexivity |]. split.
  - split; [lia |]. split; [lia |]. split; [easy |]. intros t T.
    enough (All : forallb
      (fun t => (0 <=? snd t) && (snd t <=? 64 ^ k))%Z (rates__block_terms k) = true).
    + rewrite forallb_forall in All. apply All, andb_true_iff in T. now rewrite !Z.leb_le in T.
    + destruct K as [-> | ->]; vm_compute; reflexivity.
  - rewrite rate_block, word_rate, block_terms_expand, Nat2Z.id, Z2Nat.id by lia. reflexivity.
Qed.

Lemma returned {A} (a b : A) : Some a = Some b -> a = b.
Proof. congruence. Qed.

Theorem bloom_fraction_is_the_count m k n x : (0 < m /\ 0 <= k /\ 0 <= n)%Z ->
  rates_bloom_fraction m k n = Some x -> x == rate (bloom m (Z.to_nat k)) (Z.to_nat n).
Proof.
  intros (M & K & N). unfold rates_bloom_fraction. destruct (_ >? _)%Z; [easy |].
  intros <-%returned.
  now apply exact_is_the_value, (describes_denotes (rates_bloom m k)); [apply bloom_describes |].
Qed.

Theorem blocked_sum_is_the_count b k n : (0 < b /\ (k = 8 \/ k = 16) /\ 0 <= n)%Z ->
  rates_exact (rates_blocked b k n) == rate (blocked b (Z.to_nat k)) (Z.to_nat n).
Proof.
  intros (B & K & N).
  now apply exact_is_the_value, (describes_denotes (rates_blocked b k));
    [apply blocked_describes |].
Qed.

Theorem cuckoo_rate_is_above_the_count b width offset insert n : (0 < b /\ 0 < width)%Z ->
  invents_nothing b offset insert ->
  rate (cuckoo b (2 ^ width - 1) offset insert) n <= rates_cuckoo_rate b width (Z.of_nat n).
Proof.
  intros [B Width] Insert. pose proof (Z.pow_gt_1 2 width). unfold rates_cuckoo_rate.
  apply Q.min_glb.
  - apply rate_range. apply prod_nonempty; apply range_nonempty; lia.
  - rewrite !inject_Z_mult. apply cuckoo_rate_is_bounded; (easy || lia).
Qed.
