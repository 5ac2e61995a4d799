"""Replaces all attention of a language model, with no weight changed, and gives its perplexity.

    cargo build --release --example attention
    python benchmarks/attention.py target/release/examples/attention convert VALID.gz TEST.gz
    python benchmarks/attention.py target/release/examples/attention speed

The texts are WikiText-2's. prff fits and runs the attention, and PyTorch the rest of the model.
"""

import argparse
import gzip
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from transformers import AttentionInterface, AutoModelForCausalLM, AutoTokenizer

TOKENS, WINDOW, FEATURES = 1024, 64, 64
STEPS, QUERIES, RATE = 600, 96, 0.03

Attend = Callable[[int, Any, Any, Any], Any]
"""From a layer's number, its queries, keys and values to its outputs."""


def blocks(path: str, tokenizer: Any, count: int) -> Any:
    with gzip.open(path, "rt", encoding="utf-8") as file:
        tokens = torch.tensor(tokenizer(file.read(), verbose=False).input_ids)
    whole = tokens[: len(tokens) // TOKENS * TOKENS].view(-1, TOKENS)
    return whole[:: len(whole) // count][:count]


def run(model: Any, tokens: Any, attend: Attend) -> Any:
    """The last hidden states, with `attend` in place of every layer's attention."""

    def replaced(module: Any, query: Any, key: Any, value: Any, *_: Any, **__: Any) -> Any:
        key, value = (it.repeat_interleave(query.shape[1] // it.shape[1], 1) for it in (key, value))
        return attend(module.layer_idx, query, key, value).transpose(1, 2), None

    AttentionInterface.register("replaced", replaced)
    model.config._attn_implementation = "replaced"
    with torch.no_grad():
        return model.base_model(tokens, use_cache=False).last_hidden_state


def perplexity(model: Any, tokens: Any, attend: Attend) -> float:
    with torch.no_grad():
        losses = [
            torch.nn.functional.cross_entropy(model.lm_head(hidden[:-1]), block[1:])
            for hidden, block in zip(run(model, tokens, attend), tokens, strict=True)
        ]
    return float(torch.stack(losses).mean().exp())


def exact(_: int, query: Any, key: Any, value: Any) -> Any:
    return torch.nn.functional.scaled_dot_product_attention(query, key, value, is_causal=True)


class Hedgehog:
    """A softmax over each side's linear map and its negative, and a learned share for far keys."""

    def __init__(self, queries: Any, keys: Any) -> None:
        heads, width = queries.shape[1], queries.shape[3]
        start = torch.eye(width, FEATURES // 2).repeat(heads, 1, 1)
        self.maps = [start.clone().requires_grad_() for _ in range(2)]
        self.share = torch.zeros(heads, 1, 1, requires_grad=True)
        adam = torch.optim.Adam([*self.maps, self.share], betas=(0.9, 0.99))
        for step in range(STEPS):
            adam.param_groups[0]["lr"] = RATE * min(1 - step / STEPS, (step + 1) / 10)
            at, places = step % len(queries), torch.randint(WINDOW + 1, TOKENS, (QUERIES,))
            with torch.enable_grad():
                truth, found = self.logits(queries[at][:, places], keys[at], places)
                adam.zero_grad()
                (-(truth.softmax(-1) * found.log_softmax(-1)).sum(-1).mean()).backward()
            adam.step()

    def logits(self, query: Any, key: Any, places: Any) -> tuple[Any, Any]:
        """The exact ones, and those with features. As in LoLCATs, the window loses its top."""
        ages = places[:, None] - torch.arange(TOKENS)
        is_far = (ages >= WINDOW) & (torch.arange(TOKENS) > 0)
        truth = (query @ key.mT / query.shape[-1] ** 0.5).masked_fill(ages < 0, -1e30)
        sides = [rows @ matrix for rows, matrix in zip((query, key), self.maps, strict=True)]
        own, others = (torch.cat([it.softmax(-1), (-it).softmax(-1)], -1) for it in sides)
        top = truth.masked_fill(is_far, -1e30).amax(-1, keepdim=True)
        return truth, torch.where(is_far, (own @ others.mT + 1e-30).log() + self.share, truth - top)

    def __call__(self, query: Any, key: Any, value: Any) -> Any:
        return self.logits(query, key, torch.arange(TOKENS))[1].softmax(-1) @ value


def convert(program: str, name: str, texts: list[str], folder: Path) -> None:
    torch.manual_seed(0)
    model, tokenizer = (
        AutoModelForCausalLM.from_pretrained(name),
        AutoTokenizer.from_pretrained(name),
    )
    seen, test = blocks(texts[0], tokenizer, 32), blocks(texts[1], tokenizer, 5)
    model, rivals, aside = model.float().eval(), {}, []

    def call(job: str, layer: int, **tensors: Any) -> Path:
        own = folder / str(layer)
        own.mkdir(exist_ok=True)
        for key, tensor in tensors.items():
            tensor.contiguous().numpy().tofile(own / key)
        subprocess.run([program, job, own, *map(str, tensors["q"].shape[1:])], check=True)
        for key in tensors:
            (own / key).unlink()
        return own

    def fit(layer: int, query: Any, key: Any, value: Any) -> Any:
        call("fit", layer, q=query, k=key)
        start = time.perf_counter()
        rivals[layer] = Hedgehog(query, key)
        aside.append(time.perf_counter() - start)
        return exact(layer, query, key, value)

    def ours(layer: int, query: Any, key: Any, value: Any) -> Any:
        output = np.fromfile(call("apply", layer, q=query, k=key, v=value) / "output", np.float32)
        return torch.tensor(output).reshape(value.shape)

    start = time.perf_counter()
    run(model, seen, fit)
    print(f"The conversion took {(time.perf_counter() - start - sum(aside)) / 60:.1f} minutes.")
    ways: dict[str, Attend] = {
        "exact": exact,
        "prff": ours,
        "Hedgehog": lambda layer, *tensors: rivals[layer](*tensors),
    }
    for way, attend in ways.items():
        print(f"{way}: a perplexity of {perplexity(model, test, attend):.1f}", flush=True)


def speed(program: str) -> None:
    def measure(kind: str, tokens: int) -> tuple[float, float]:
        """The seconds, and the peak memory."""
        lines = subprocess.check_output([program, "time", kind, str(tokens)], text=True).split()
        return float(lines[0]), float(lines[2])

    print("| Tokens | Time ÷ Burn's | Memory ÷ Burn's |\n|---|---|---|")
    for tokens in (256, 512, 1024, 2048, 4096, 8192):
        own, peer = measure("linear", tokens), measure("exact", tokens)
        print(f"| {tokens:,} | {own[0] / peer[0]:.2f} | {own[1] / peer[1]:.2f} |", flush=True)
    print(f"81,920 tokens take {measure('linear', 81_920)[0] / own[0]:.1f} times as long as 8,192.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("job", choices=["convert", "speed"])
    parser.add_argument("texts", nargs="*")
    parser.add_argument("--model", default="distilbert/distilgpt2")
    arguments = parser.parse_args()
    if arguments.job == "speed":
        speed(arguments.program)
        return
    with tempfile.TemporaryDirectory() as folder:
        convert(arguments.program, arguments.model, arguments.texts, Path(folder))


if __name__ == "__main__":
    main()
