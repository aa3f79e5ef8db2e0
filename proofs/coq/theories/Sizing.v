(* The shapes that sizing.py returns keep their rate, whatever its searches propose. *)
From Coq Require Import Qpower.
From Veribloom Require Export Rates.

Lemma budget_spec capacity p target : sizing_budget capacity p = Some target ->
  0 < target /\ target + #capacity / #(2 ^ 64) == p.
Proof.
  unfold sizing_budget, rates_digest_floor. generalize (#capacity / #(2 ^ 64)). intros floor.
  destruct (Qle_bool _ _) eqn:E; [easy |]. intros [= <-].
  rewrite <- not_true_iff_false, Qle_bool_iff in E. lra.
Qed.

Lemma check_spec b u : sizing__check b = Some u -> b = true.
Proof. now destruct b. Qed.

Lemma within_budget F capacity p target : keys F <> [] -> sizing_budget capacity p = Some target ->
  (forall n, (Z.of_nat n <= capacity)%Z -> rate F n <= target) -> keeps F capacity p.
Proof.
  intros K [_ P]%budget_spec Rate n N. rewrite <- P.
  eapply Qle_trans; [now apply digest_adds_its_floor |].
  apply Qplus_le_compat; [auto |]. now apply Qmult_le_compat_r; [apply Z_le |].
Qed.

Lemma met_up_to f F capacity target : describes f F -> growing F ->
  rates_meets (f capacity) target = true -> forall n, (Z.of_nat n <= capacity)%Z ->
    rate F n <= target.
Proof.
  intros D G Meets n N. apply Qle_trans with (rate F (Z.to_nat capacity)).
  - apply growing_rate; [easy | lia].
  - apply (meets_decides_exactly (f capacity)); [| easy]. apply describes_denotes; [easy | lia].
Qed.

Lemma bloom_in_words_spec search room target m k :
  sizing__bloom_in_words search room target = Some (m, k) ->
  (0 < m /\ 0 <= k)%Z /\ forall n, (Z.of_nat n <= room)%Z ->
    rate (bloom m (Z.to_nat k)) n <= target.
Proof.
  unfold sizing__bloom_in_words. destruct (search _ _) as [m' k'].
  destruct (sizing__check _) eqn:C; [| easy]. intros [= M <-]. rewrite M in C.
  apply check_spec in C. rewrite !andb_true_iff, !Z.gtb_lt in C. split; [lia |].
  apply (met_up_to (rates_bloom m k')); [apply bloom_describes | apply bloom_growing | easy]; lia.
Qed.

Theorem bloom_shape_keeps_its_rate search capacity p m k :
  sizing_bloom_shape search capacity p = Some (m, k) -> keeps (bloom m (Z.to_nat k)) capacity p.
Proof.
  unfold sizing_bloom_shape. destruct (sizing_budget _ _) as [target |] eqn:B; [| easy].
  intros [[M K] Rate]%bloom_in_words_spec. apply (within_budget _ _ _ target); simpl; auto.
Qed.

Lemma blocked_shape_spec search capacity p b k :
  sizing_blocked_shape search capacity p = Some (b, k) ->
  (0 < b /\ (k = 8 \/ k = 16))%Z /\ exists target,
  sizing_budget capacity p = Some target /\ rates_meets (rates_blocked b k capacity) target = true.
Proof.
  unfold sizing_blocked_shape. destruct (sizing_budget _ _) as [target |]; [| easy].
  destruct (search _ _). destruct (sizing__check _) eqn:C; [| easy]. intros [= -> ->].
  apply check_spec in C. unfold is_in, kernels_blocked_WORDS in C. cbn [existsb] in C.
  rewrite !andb_true_iff, !orb_true_iff, Z.gtb_lt, !Z.eqb_eq in C.
  destruct C as [C Meets]. split; [clear Meets; lia | now exists target].
Qed.

Theorem blocked_shape_keeps_its_rate search capacity p b k :
  sizing_blocked_shape search capacity p = Some (b, k) -> keeps (blocked b (Z.to_nat k)) capacity p.
Proof.
  intros ([B K] & target & Budget & Meets)%blocked_shape_spec.
  apply (within_budget _ _ _ target); [now apply blocked_growing | easy |].
  apply (met_up_to (rates_blocked b k)); auto using blocked_describes, blocked_growing.
Qed.

Lemma least_product_member pairs : forall p, least_product pairs = Some p -> In p pairs.
Proof.
  induction pairs; simpl; [easy |].
  destruct (least_product pairs); [destruct (_ <? _)%Z |]; intros ? [= <-]; auto.
Qed.

Theorem cuckoo_shape_keeps_its_rate capacity p widths b width offset insert :
  (0 < capacity)%Z -> (forall w, In w widths -> 0 < w)%Z -> invents_nothing b offset insert ->
  sizing_cuckoo_shape capacity p widths = Some (b, width) ->
  keeps (cuckoo b (2 ^ width - 1) offset insert) capacity p.
Proof.
  intros C Widths Insert. unfold sizing_cuckoo_shape.
  destruct (sizing_budget _ _) as [target |] eqn:Budget; [| easy].
  set (to_hold := (_ + 16)%Z). pose proof (Qle_ceiling (#(2 * capacity) / target)) as Cells.
  set (cells := Qceiling (#(2 * capacity) / target)) in *. clearbody to_hold cells.
  intros (w & [= B ->] & Width%Widths)%least_product_member%in_map_iff.
  assert (F : (0 < 2 ^ width - 1)%Z) by (pose proof (Z.pow_gt_1 2 width); lia).
  set (f := (2 ^ width - 1)%Z) in *. clearbody f. destruct (budget_spec _ _ _ Budget) as [T _].
  assert (Enough : (cells <= b * f)%Z) by (pose proof (Z.mul_div_le (- cells) f F); nia).
  assert (Rate : #(2 * capacity) <= target * #(b * f)).
  { apply Z_le in Enough. setoid_replace #(2 * capacity) with (target * (#(2 * capacity) / target))
      by (field; lra). nra. }
  assert (Slots : 0 < #(b * f)) by (pose proof (Z_positive (2 * capacity) ltac:(lia)); nra).
  assert (Buckets : (0 < b)%Z) by (change 0 with #0 in Slots; rewrite <- Zlt_Qlt in Slots; nia).
  apply (within_budget _ _ _ target); [simpl; auto | easy |]. intros n N%Z_le.
  eapply Qle_trans; [now apply cuckoo_rate_is_bounded |]. rewrite !inject_Z_mult in *.
  apply Qle_shift_div_r; [easy |]. unfold of_nat. change #2 with 2 in Rate. lra.
Qed.

Theorem shards_keep_their_rate search search' (is_blocked : bool) capacity p shards room :
  (0 < shards)%Z ->
  sizing__shards_meet search search' is_blocked capacity p shards room = Some true ->
  exists size k,
    (if is_blocked then sizing_blocked_shape search' else sizing_bloom_shape search) room p
      = Some (size, k) /\
    keeps (split ((if is_blocked then blocked else bloom) size (Z.to_nat k)) shards) capacity p.
Proof.
  intros S. unfold sizing__shards_meet.
  destruct (sizing_budget _ _) as [target |] eqn:Budget; [| easy].
  assert (Split : forall f F, describes f F -> growing F ->
    Some (rates_meets (rates_split (f capacity) shards) target) = Some true ->
    keeps (split F shards) capacity p).
  { intros f F D G Meets%returned.
    apply (within_budget _ _ _ target); [now apply split_growing | easy |].
    apply (met_up_to (fun n => rates_split (f n) shards));
      auto using split_describes, split_growing. }
  destruct is_blocked.
  - destruct (sizing_blocked_shape _ _ _) as [[b k] |] eqn:E; [| easy].
    apply blocked_shape_spec in E as [[B K] _]. exists b, k. split; [reflexivity |].
    apply (Split (rates_blocked b k)); auto using blocked_describes, blocked_growing.
  - destruct (sizing_bloom_shape _ _ _) as [[m k] |] eqn:E; [| easy].
    unfold sizing_bloom_shape in E. destruct (sizing_budget room p); [| easy].
    apply bloom_in_words_spec in E as [[M K] _]. exists m, k. split; [reflexivity |].
    apply (Split (rates_bloom m k)); auto using bloom_describes, bloom_growing.
Qed.

(* What a full Bloom filter of (bits, hashes, room) spends: its rate, and its keys' digest floor. *)
Definition spent (stage : Z * Z * Z) : Q :=
  let '(m, k, room) := stage in rate (bloom m (Z.to_nat k)) (Z.to_nat room) + #room / #(2 ^ 64).

Theorem generations_sum_to_the_rate search capacity p generation : (0 < capacity)%Z ->
  sizing_rotating_shape search capacity p = Some generation -> 3 * spent generation <= p.
Proof.
  intros C. unfold sizing_rotating_shape, rates_digest_floor.
  set (room := kernels_rotating_room_for _).
  assert (Room : (0 <= room)%Z) by (apply Z.div_pos;
    [unfold kernels_rotating_GENERATIONS; lia | easy]).
  clearbody room. destruct (Qle_bool _ _); [easy |].
  destruct (sizing__bloom_in_words _ _ _) as [[m k] |] eqn:E; [| easy]. intros [= <-].
  apply bloom_in_words_spec in E as [_ Rate]. specialize (Rate (Z.to_nat room) ltac:(lia)).
  rewrite inject_Z_mult in Rate. change #kernels_rotating_GENERATIONS with 3 in Rate.
  unfold spent, Qdiv in *. change (/ 3) with (Qmake 1 3) in Rate. lra.
Qed.

(* The lists of stages that a scalable filter can reach. *)
Inductive grown search capacity p : list (Z * Z * Z) -> Prop :=
| no_stage : grown search capacity p []
| one_more stages stage : grown search capacity p stages ->
    sizing_next_stage search capacity p (map snd stages) = Some stage ->
    grown search capacity p (stages ++ [stage]).

Theorem stages_sum_to_the_rate search capacity p stages :
  grown search capacity p stages -> stages <> [] -> sum stages spent <= p.
Proof.
  intros Grown. destruct (sizing_budget capacity p) as [total |] eqn:Budget.
  2: { destruct Grown as [| ? ? _ Next]; [easy |]. unfold sizing_next_stage in Next.
    now rewrite Budget in Next. }
  destruct (budget_spec _ _ _ Budget) as [Total P].
  set (shared := Qmax (total * sizing_LEAST_SHARE)
    (total - rates_digest_floor sizing_RESERVED_KEYS)).
  assert (Shared : shared <= total).
  { assert (sizing_LEAST_SHARE <= 1 /\ 0 <= rates_digest_floor sizing_RESERVED_KEYS) by easy.
    apply Q.max_lub; nra. }
  assert (Tight : 0 <= sizing_TIGHTENING <= 1) by easy.
  set (unit := / #(2 ^ 64)). assert (Unit : 0 < unit) by easy.
  enough (sum stages spent <= shared * (1 - sizing_TIGHTENING ^ len stages) + #(Py.sum
    (map snd stages)) * unit
          /\ (stages <> [] -> sum stages spent <= p)) by tauto.
  induction Grown as [| stages stage _ [IH _] Next]; [split;
    [simpl; change #0 with 0; lra | easy] |].
  unfold sizing_next_stage in Next. rewrite Budget in Next. fold shared in Next. clearbody shared.
  replace (len (map snd stages)) with (len stages) in Next by (unfold len; now rewrite map_length).
  cbv zeta in Next. set (room := if (len stages >? 0)%Z then _ else _) in Next.
  destruct (Z.ltb_spec room 1); [easy |].
  destruct (sizing__bloom_in_words _ _ _) as [[m k] |] eqn:E; [| easy]. injection Next as <-.
  apply bloom_in_words_spec in E as [_ Rate]. specialize (Rate (Z.to_nat room) ltac:(lia)).
  replace (len (stages ++ [(m, k, room)])) with (len stages + 1)%Z
    by (unfold len; rewrite app_length; simpl; lia).
  rewrite Qpower_plus' by (unfold len; lia). rewrite sum_Z in *. rewrite !sum_app.
  cbn [sum spent snd]. change (sizing_TIGHTENING ^ 1) with sizing_TIGHTENING.
  change #1 with 1 in Rate. unfold Qdiv in *. fold unit in P |- *. split; [lra | intros _].
  destruct stages as [| first others].
  - change room with capacity in *. change (_ ^ len []) with 1 in Rate. cbn [sum]. nra.
  - set (stages := first :: others) in *. revert room H Rate. change (len stages >? 0)%Z with true.
    cbv iota. set (left_over := p - _). change (/ rates_digest_floor 1) with (/ unit).
    pose proof (Qfloor_le (left_over * / unit)) as Most. set (most := Qfloor _) in *.
    intros room H Rate.
    assert (Room : (room + Py.sum (map snd stages) <= most)%Z) by lia.
    apply Z_le in Room. rewrite inject_Z_plus, sum_Z in Room.
    assert (Fits : #most * unit <= left_over).
    { setoid_replace left_over with (left_over * / unit * unit) by (field; lra). nra. }
    unfold left_over in Fits. change #1 with 1 in Fits. nra.
Qed.
