//! A client sees the size of each HTTP chunk. A backend's own pieces are cut from the source, so
//! their sizes would tell how much was hidden in each.

use bytes::{Bytes, BytesMut};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use xveil_backend::{BackendError, DocumentStream};

const FRAME_BYTES: usize = 64 << 10;

/// The same bytes, in frames of one size but for the last.
pub fn of_equal_size(view: DocumentStream) -> impl Stream<Item = Result<Bytes, BackendError>> {
    stream::try_unfold((view.fuse(), Bytes::new()), |(mut view, mut piece)| async move {
        let mut frame = BytesMut::new();
        while frame.len() < FRAME_BYTES {
            if piece.is_empty() {
                let Some(next) = view.try_next().await? else { break };
                piece = next;
            }
            frame.extend_from_slice(&piece.split_to(piece.len().min(FRAME_BYTES - frame.len())));
        }
        Ok((!frame.is_empty()).then(|| (frame.freeze(), (view, piece))))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn frames_do_not_depend_on_the_pieces() {
        let whole: Bytes = (0..=250).cycle().take(2 * FRAME_BYTES + 7).collect();
        for size in [1000, FRAME_BYTES, FRAME_BYTES + 1, whole.len()] {
            let pieces = whole.chunks(size).flat_map(|piece| [whole.slice_ref(piece), "".into()]);
            let view = stream::iter(Vec::from_iter(pieces.map(Ok))).boxed();
            let frames: Vec<Bytes> = of_equal_size(view).try_collect().await.unwrap();
            assert_eq!(frames, Vec::from_iter(whole.chunks(FRAME_BYTES)));
        }
    }

    #[tokio::test]
    async fn a_failure_is_passed_on() {
        let view = stream::iter([Ok("<a>".into()), Err(BackendError::Timeout)]).boxed();
        assert_eq!(of_equal_size(view).try_collect::<Vec<_>>().await, Err(BackendError::Timeout));
    }
}
