//! BERT's encoder, as in Devlin and others (2019), with the weights named as Hugging Face names them.
//!
//! The tokens of several texts go through each layer together, unpadded, and attend only within
//! their text. So a text's vector does not depend on the texts beside it.

use std::iter::zip;

use anyhow::{Context, Result, ensure};
use itertools::izip;
use safetensors::{Dtype, SafeTensors};
use serde::Deserialize;

use super::matrix::{Matrix, add, gelu, softmax};

/// From `config.json`.
#[derive(Deserialize)]
pub struct Shape {
    pub hidden_size: usize,
    pub vocab_size: usize,
    pub max_position_embeddings: usize,
    intermediate_size: usize,
    num_attention_heads: usize,
    num_hidden_layers: usize,
    type_vocab_size: usize,
    layer_norm_eps: f32,
}

pub struct Bert {
    pub shape: Shape,
    words: Vec<f32>,
    positions: Vec<f32>,
    token_types: Vec<f32>,
    norm: Weights,
    layers: Vec<Layer>,
}

struct Layer {
    query: Weights,
    key: Weights,
    value: Weights,
    attended: Weights,
    attended_norm: Weights,
    intermediate: Weights,
    output: Weights,
    output_norm: Weights,
}

/// Of a dense layer, with a row for each output, or of a normalisation.
struct Weights {
    weight: Vec<f32>,
    bias: Vec<f32>,
}

impl Bert {
    pub fn new(shape: Shape, safetensors: &[u8]) -> Result<Bert> {
        let Shape {
            hidden_size: width, intermediate_size: wide, num_attention_heads: heads, ..
        } = shape;
        ensure!(
            width > 0 && wide > 0 && width.is_multiple_of(heads) && shape.type_vocab_size > 0,
            "the sizes in config.json are impossible"
        );
        let file = SafeTensors::deserialize(safetensors).context("model.safetensors is damaged")?;
        let tensor = |name: &str, shape: &[usize]| -> Result<Vec<f32>> {
            let tensor = file.tensor(name).with_context(|| format!("the weights lack {name}"))?;
            ensure!(tensor.shape() == shape, "{name} is not of the size that config.json gives");
            ensure!(tensor.dtype() == Dtype::F32, "{name} is not of 32-bit floats");
            Ok(tensor.data().as_chunks().0.iter().map(|&it| f32::from_le_bytes(it)).collect())
        };
        let weights = |name: &str, shape: &[usize]| -> Result<Weights> {
            let weight = tensor(&format!("{name}.weight"), shape)?;
            Ok(Weights { weight, bias: tensor(&format!("{name}.bias"), &shape[..1])? })
        };
        let layer = |number| -> Result<Layer> {
            let part =
                |name, shape: &[_]| weights(&format!("encoder.layer.{number}.{name}"), shape);
            Ok(Layer {
                query: part("attention.self.query", &[width, width])?,
                key: part("attention.self.key", &[width, width])?,
                value: part("attention.self.value", &[width, width])?,
                attended: part("attention.output.dense", &[width, width])?,
                attended_norm: part("attention.output.LayerNorm", &[width])?,
                intermediate: part("intermediate.dense", &[wide, width])?,
                output: part("output.dense", &[width, wide])?,
                output_norm: part("output.LayerNorm", &[width])?,
            })
        };
        let table =
            |of, rows| tensor(&format!("embeddings.{of}_embeddings.weight"), &[rows, width]);
        Ok(Bert {
            words: table("word", shape.vocab_size)?,
            positions: table("position", shape.max_position_embeddings)?,
            token_types: table("token_type", shape.type_vocab_size)?,
            norm: weights("embeddings.LayerNorm", &[width])?,
            layers: (0..shape.num_hidden_layers).map(layer).collect::<Result<_>>()?,
            shape,
        })
    }

    /// A row for each token. No text may be longer than the positions, or have a token beyond the
    /// vocabulary.
    pub fn encode(&self, texts: &[Vec<u32>]) -> Vec<f32> {
        let Shape { hidden_size: width, layer_norm_eps: epsilon, .. } = self.shape;
        let mut rows = Vec::new();
        for (&token, position) in texts.iter().flat_map(|it| zip(it, self.positions.chunks(width)))
        {
            let word = &self.words[token as usize * width..][..width];
            rows.extend(izip!(word, &self.token_types, position).map(|(a, b, c)| a + b + c));
        }
        self.norm.normalize(&mut rows, epsilon);
        for layer in &self.layers {
            let attended = layer.attended.apply(&self.attend(layer, &rows, texts));
            add(&mut rows, &attended);
            layer.attended_norm.normalize(&mut rows, epsilon);
            let mut wide = layer.intermediate.apply(&rows);
            wide.iter_mut().for_each(|value| *value = gelu(*value));
            add(&mut rows, &layer.output.apply(&wide));
            layer.output_norm.normalize(&mut rows, epsilon);
        }
        rows
    }

    fn attend(&self, layer: &Layer, rows: &[f32], texts: &[Vec<u32>]) -> Vec<f32> {
        let (width, mut start) = (self.shape.hidden_size, 0);
        let head_width = width / self.shape.num_attention_heads;
        let projected = [&layer.query, &layer.key, &layer.value].map(|it| it.apply(rows));
        let mut attended = vec![0.0; rows.len()];
        for length in texts.iter().map(Vec::len).filter(|&length| length > 0) {
            let own = start..start + length * width;
            for head in (0..width).step_by(head_width) {
                let [query, key, value] = (projected.each_ref())
                    .map(|all| Matrix::new(&all[own.clone()], width).columns(head, head_width));
                let mut scores = vec![0.0; length * length];
                query.add_product(key.transposed(), &mut scores, length);
                let scale = (head_width as f32).sqrt().recip();
                scores.chunks_mut(length).for_each(|scores| softmax(scores, scale));
                Matrix::new(&scores, length).add_product(
                    value,
                    &mut attended[start + head..],
                    width,
                );
            }
            start = own.end;
        }
        attended
    }
}

impl Weights {
    fn apply(&self, rows: &[f32]) -> Vec<f32> {
        let (inputs, outputs) = (self.weight.len() / self.bias.len(), self.bias.len());
        let mut sums = self.bias.repeat(rows.len() / inputs);
        let weight = Matrix::new(&self.weight, inputs).transposed();
        Matrix::new(rows, inputs).add_product(weight, &mut sums, outputs);
        sums
    }

    fn normalize(&self, rows: &mut [f32], epsilon: f32) {
        let width = self.bias.len();
        for row in rows.chunks_mut(width) {
            let mean = row.iter().sum::<f32>() / width as f32;
            let variance =
                row.iter().map(|it| (it - mean) * (it - mean)).sum::<f32>() / width as f32;
            let scale = (variance + epsilon).sqrt().recip();
            for (value, weight, bias) in izip!(row, &self.weight, &self.bias) {
                *value = (*value - mean) * scale * weight + bias;
            }
        }
    }
}
