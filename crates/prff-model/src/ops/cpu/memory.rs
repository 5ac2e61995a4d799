//! Allocating large outputs, and bringing them into the cache.

/// A zeroed buffer. Large ones ask for huge pages, since page faults otherwise cost more than
/// computing the features.
pub fn zeroed(len: usize) -> Vec<f32> {
    let mut buffer = vec![0.0; len];
    advise_huge_pages(&mut buffer);
    buffer
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn advise_huge_pages(buffer: &mut [f32]) {
    const HUGE_PAGE: usize = 2 << 20;
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(buffer);
    if bytes.len() < 2 * HUGE_PAGE {
        return;
    }
    let skip = bytes.as_ptr().align_offset(HUGE_PAGE).min(bytes.len());
    let aligned = &mut bytes[skip..];
    // SAFETY: the range lies in memory that we borrow mutably, and this advice changes how it is
    // mapped, not what it holds. A refusal only costs speed.
    unsafe {
        libc::madvise(
            aligned.as_mut_ptr().cast(),
            aligned.len(),
            libc::MADV_HUGEPAGE,
        )
    };
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages(_: &mut [f32]) {}

/// Starts to load the cache line `offset` values past the start of `values`, wherever that is.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub(super) fn prefetch(values: *const f32, offset: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and faults at no address, and every x86-64 CPU has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(values.wrapping_add(offset).cast());
    }
}
